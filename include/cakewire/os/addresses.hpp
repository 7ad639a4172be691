// The host's own addresses and routes on an interface, and how to keep it from taking any from the wire.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cakewire/os/netlink.hpp"

namespace cakewire::os {

/// The interface's addresses, written as "192.168.1.2/24". IPv6 link-local addresses are left out.
std::vector<std::string> addresses_of(const Interface& interface);
/// Those of them that a router advertisement or DHCPv6 has given.
std::vector<std::string> advertised_addresses_of(const Interface& interface);

struct DefaultRoute {
    int interface_index = 0;
    bool advertised = false;  ///< the kernel learned the route from a router advertisement
};

std::vector<DefaultRoute> default_routes();

/// net.ipv6.conf.INTERFACE.accept_ra, from 0 to 2. Returns nothing on a kernel without IPv6.
std::optional<int> accept_ra_of(const Interface& interface);
/// Returns false if accept_ra cannot be set, as in a container whose /proc/sys is read-only.
bool set_accept_ra(const Interface& interface, int value);

/// Lowers net.ipv6.conf.INTERFACE.mtu, unless it is that low already.
void limit_ipv6_mtu(const Interface& interface, int mtu);

/// Removes the addresses and routes that router advertisements gave the interface.
void forget_router_advertisements(const Interface& interface);

/// Keeps the host's stack off an interface that only passes frames on. Call this before setting the interface
/// up.
void keep_host_off(const Interface& interface);

}  // namespace cakewire::os
