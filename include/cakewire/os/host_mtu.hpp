// A port's MTU is raised to make room for other hosts' link headers. Its neighbours still take only 1500
// bytes, so the box's own IP packets on a shared port must keep to that.
#pragma once

#include "cakewire/os/netlink.hpp"

namespace cakewire::os {

/// Gives IPv6 on the port, and each IPv4 route through it, an MTU of 1500, if cakewire has raised the port's.
/// Returns how many routes it had to read.
std::size_t limit_host_mtu(const Interface& port);
/// Takes that MTU off the routes again. IPv6 follows the port's MTU when that is next set.
void end_host_mtu_limit(const Interface& port);

}  // namespace cakewire::os
