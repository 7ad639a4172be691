// One flow queue: a cache line that every packet touches, and the rest, which few do.
#pragma once

#include "cakewire/wire/packet_list.hpp"
#include "cobalt.hpp"
#include "guests.hpp"

namespace cakewire::queue::cake {

/// flow_states.hpp shows how a queue goes from one to another.
enum class FlowState : std::uint8_t {
    unused,
    decaying,     ///< empty, and kept for its flow while COBALT has state
    sparse,       ///< in the list of new flows
    sparse_wait,  ///< in the list of old flows, but it went there empty; its next packet makes it bulk
    bulk,         ///< in the list of old flows
    crowd,        ///< not a flow's queue, but what stands in that list for a Crowd
};

constexpr bool is_in_old_list(FlowState state) { return state >= FlowState::sparse_wait; }

struct alignas(64) FlowQueue {
    [[nodiscard]] bool is_listed() const { return state >= FlowState::sparse; }
    [[nodiscard]] bool has_lone_packet() const { return packets.has_only_one() && !has_guests; }

    /// What a packet adds to `length`. The result is never zero, so that only an empty queue has no length.
    static std::uint32_t length_of(const wire::Packet& packet) { return packet.frame_length + 1; }
    static std::uint64_t bytes_in(std::uint64_t length, std::size_t packets) { return length - packets; }

    wire::PacketList packets;
    FlowQueue* next = nullptr;  ///< in the list of new flows, or of old ones
    Cobalt cobalt;
    std::int32_t deficit = 0;
    std::uint32_t length = 0;
    std::uint32_t bucket_top = 0;  ///< see LongestQueue
    wire::HostKeys hosts;
    std::uint16_t remainder = 0;  ///< left over from dividing the quantum among a host's queues
    FlowState state = FlowState::unused;
    bool is_in_decay_ring : 1 = false;
    bool may_hold_acks : 1 = false;  ///< the ACK filter has something to look for
    bool has_guests : 1 = false;     ///< holds packets of flows that do not own it; see FlowTable
    bool is_home_of_guests : 1 = false;
    bool is_weighed : 1 = false;  ///< since it last got quanta; see Tin::weigh_by_host()
    std::uint8_t tin : 3 = 0;
};
static_assert(sizeof(FlowQueue) == 64);

struct FlowQueueExtras {
    Instant blue_changed;
    Guests guests;                  ///< those whose home this is
    std::uint16_t source_slot = 0;  ///< in the host tables, while the queue is in the old list
    std::uint16_t destination_slot = 0;
};

}  // namespace cakewire::queue::cake
