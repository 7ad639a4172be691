// The only change that we make to a frame: its DSCP and ECN bits.
#pragma once

#include "cakewire/wire/packet.hpp"

namespace cakewire::wire {

/// Writes `leaving_class` into an IP packet. The flow label stays. An IPv4 checksum that was right stays
/// right, and one that was wrong stays wrong.
void write_traffic_class(const Packet& packet);

}  // namespace cakewire::wire
