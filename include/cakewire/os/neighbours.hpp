// The kernel's table of IPv6 neighbours. Reading it takes no privilege.
#pragma once

#include <optional>

#include "cakewire/wire/address.hpp"
#include "cakewire/wire/mac.hpp"

namespace cakewire::os {

/// Returns nothing for a host that is reached through a router, or not over Ethernet.
std::optional<wire::Mac> mac_of_ipv6_neighbour(const wire::Address& address);

}  // namespace cakewire::os
