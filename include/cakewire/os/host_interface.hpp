// The interface on which the box is a host on its own wire. That interface is one end of a veth pair. The
// other end, the wire end, is a third port of the link: the lcores read that end while they shape, and it is
// a member of the bypass bridge.
#pragma once

#include "cakewire/os/netlink.hpp"

namespace cakewire::os {

struct HostInterface {
    Interface host_end;
    Interface wire_end;
};

/// Returns nothing if there is no such interface, or if cakewire did not make it.
std::optional<HostInterface> find_host_interface(const std::string& name);

/// Throws if an interface other than a host interface has the name.
void require_free_for_host_interface(const std::string& name);

/// Creates the pair if it is missing, and mends its wire end and its offloads. Throws if another interface
/// has the name. A new host end is up, and its hardware address follows from the machine, the name and `lan`,
/// so that a DHCP server knows it again after a reboot.
HostInterface provide_host_interface(const std::string& name, const std::string& lan);

void remove_host_interface(const std::string& name);

bool is_wire_end(const Interface& interface);

}  // namespace cakewire::os
