// One of a tin's queues: a cache line that every packet touches, and the rest, which few do.
#pragma once

#include "cakewire/wire/packet.hpp"
#include "cakewire/wire/packet_list.hpp"
#include "cobalt.hpp"

namespace cakewire::queue::cake {

enum class FlowState : std::uint8_t {
    unused,
    decaying,  ///< empty, but COBALT remembers it
    sparse,    ///< in the new list
    spent,     ///< sparse, but moved to the old list while empty: its next packet makes it bulk
    bulk,
};

/// It is in the old list.
constexpr bool takes_turns(FlowState state) { return state >= FlowState::spent; }

struct alignas(64) FlowQueue {
    wire::PacketList packets;
    FlowQueue* next = nullptr;  ///< in the new list or the old
    Cobalt cobalt;
    std::int32_t deficit = 0;
    std::uint32_t length = 0;        ///< in bytes
    std::uint32_t filed_length = 0;  ///< see LongestQueue
    std::uint32_t source_key = 0;
    std::uint32_t destination_key = 0;
    std::uint16_t remainder = 0;  ///< left over from dividing the quantum among a host's queues
    FlowState state = FlowState::unused;
    bool awaits_decay : 1 = false;   ///< it has an entry in the decaying list
    bool may_hold_acks : 1 = false;  ///< the ACK filter has something to look for

    [[nodiscard]] bool active() const { return state >= FlowState::sparse; }
};
static_assert(sizeof(FlowQueue) == 64);

struct FlowQueueExtras {
    Instant probability_changed;
    std::uint32_t guest_packets = 0;
    std::uint32_t guest_bits = 0;   ///< a bit, chosen by hash, for each flow that may be a guest
    std::uint16_t source_slot = 0;  ///< in the host tables, while it takes turns
    std::uint16_t destination_slot = 0;
};

}  // namespace cakewire::queue::cake
