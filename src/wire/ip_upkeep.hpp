// Tells which IP packets are link upkeep. Anybody on the Internet can send a packet with the right protocol
// or ports, so each must also have what its RFC demands, and where possible what shows that no router has
// forwarded it.
#pragma once

#include "cakewire/wire/ip_reader.hpp"

namespace cakewire::wire {

/// `at` is the packet's transport header, and ends with the packet at the latest. Returns the packet's own
/// kind if it is not upkeep.
Kind kind_of_upkeep(const Packet& packet, ip_reader::Cursor at);

}  // namespace cakewire::wire
