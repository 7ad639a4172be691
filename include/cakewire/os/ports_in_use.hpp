// Which of a link's ports the box itself uses, and so must be shared.
//
// Sharing a port that the box does not use would open the box to the wire for nothing. But at boot a port has
// no address yet, and gets none by DHCP until it is shared. So the shared ports are also kept in a file.
#pragma once

#include <filesystem>
#include <set>
#include <span>

#include "cakewire/os/netlink.hpp"

namespace cakewire::os {

using PortNames = std::set<std::string>;

/// Whether the port, or a VLAN on it, has an address or a default route that the owner may depend on.
bool is_used_by_host(const Interface& port);

/// Those of one link's ports that are shared already, are `known` to be used, or are used now. If there are
/// none, and the box has no other Ethernet interface, those on which a DHCP client waits.
std::vector<Interface> ports_to_share(std::span<const Interface> ports, const PortNames& known);

/// Gives a stand-in to each port that is not shared, and on which a DHCP client waits. NetworkManager tries
/// DHCP on every port, and at each try takes the port out of its bridge, which would cut a bypassed line. If
/// the kernel refuses, the port stays as it is.
void stand_in_for_managed_ports(std::span<const Interface> ports);

/// For a port that share_port() has failed on with `error`. Throws if the port carries the default route, and
/// `force` is not given.
void refuse_if_cut_off(const Interface& port, const std::exception& error, bool force);

/// Reads shared-ports.json in the folder. A file that is missing names no port, and so does a faulty one,
/// with a warning.
PortNames read_shared_ports(const std::filesystem::path& state_folder);
void write_shared_ports(const std::filesystem::path& state_folder, const PortNames& ports);

}  // namespace cakewire::os
