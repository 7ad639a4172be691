// Finds a queued TCP ACK that a newer one has made redundant.
#pragma once

#include "cakewire/queue/settings.hpp"
#include "flow_queue.hpp"

namespace cakewire::queue::cake {

/// The filter looks at this many packets before the newest, which bounds its work whatever the queue holds.
inline constexpr unsigned ack_filter_reach = 64;

/// The packet to drop now that a TCP packet has joined the back of `queue`, or null.
wire::Packet* find_redundant_ack(FlowQueue& queue, AckFilterMode mode);

}  // namespace cakewire::queue::cake
