// The subscribers that have packets, or lately had. Each is a leaf of the tree, and a CAKE.
//
// A busy subscriber holds a buffer, so no more are ever needed than there are buffers. An idle one keeps its
// state until another needs the room, and after that only the few bytes that hold it to its cap and its
// share.
#pragma once

#include "../longest_queue.hpp"
#include "cakewire/queue/discipline.hpp"
#include "shares.hpp"
#include "subscriber_cakes.hpp"

namespace cakewire::queue::tree {

struct Subscriber : Leaf, SubscriberCake {
    /// With its own `ingress`: the bytes of drops that may still be charged to its cap.
    std::uint32_t chargeable_drop_bytes = 0;
};

class Subscribers {
public:
    Subscribers(Egress& egress, Shares& shares, const Roster& roster, std::size_t most_packets,
                std::uint64_t seed);

    /// `usual_buffers` is the limit of a subscriber that has none of its own.
    void configure(const ShaperSettings& shaper, const Roster& roster, std::uint64_t usual_buffers);
    /// Gives a subscriber the site and the profile that the roster now has for it.
    void retune(SubscriberId id, Instant now);

    [[nodiscard]] std::uint64_t buffers() const { return cakes_.queues().buffers(); }
    [[nodiscard]] bool may_hold_flow_of(const wire::Packet& packet) const {
        return cakes_.queues().may_hold_flow_of(packet);
    }

    // Arrivals, as in a Scheduler.

    [[nodiscard]] QueueKey locate(const wire::Packet& packet) const;
    void prefetch_for(SubscriberId id, QueueKey key) const;
    Queue& enqueue(wire::Packet& packet, QueueKey key, Instant now);
    /// Filters ACKs, and keeps the subscriber to its own memory limit.
    void enforce_limits(Queue& queue, const wire::Packet& arrival, Instant now);

    /// The one that holds the most buffers, give or take. Returns null if none was found.
    Subscriber* longest(const wire::Packet* arrival, Instant now);
    void drop_for_memory(Subscriber& subscriber, Instant now);

    // Departures.

    /// Adds one packet at most to the run, which must be empty.
    void dequeue(Shares::Turn turn, Run& run, Instant now);
    Leaf& leaf_of(SubscriberId id, Instant now) { return open(id, now); }

    // Taking packets out, to be queued again.

    /// Returns null if the subscriber has no packets.
    [[nodiscard]] Subscriber* find_busy(SubscriberId id) const;
    /// Looks at a few subscribers, from where the last call stopped. Returns null if none of them is busy.
    Subscriber* next_busy();
    /// The next subscriber that may hold a tunnel's packets, or nobody. `cursor` starts at zero.
    [[nodiscard]] SubscriberId next_with_tunnels(std::size_t& cursor) const;
    wire::PacketList withdraw_any_queue(Subscriber& subscriber, Instant now);
    wire::Packet& withdraw_any_packet(Subscriber& subscriber, Instant now);
    Withdrawal withdraw_flow(const wire::Packet& before, const wire::Packet& after, Instant now);

private:
    /// All that is kept for every subscriber of the roster.
    struct Record {
        Subscriber* open = nullptr;
        // While it is not open:
        Instant cap_due;
        VirtualTime service = 0;
        SiteId site = ~SiteId{0};  ///< in whose virtual time the service counts
    };

    Subscriber& open(SubscriberId id, Instant now);
    wire::PacketList withdraw(Subscriber& subscriber, Queue& queue, Instant now);
    void drop(Subscriber& subscriber, wire::Packet& packet, DropReason reason, Instant now);
    /// Call this whenever a subscriber has lost packets, or has been charged.
    void settle(Subscriber& subscriber, Instant now);
    [[nodiscard]] std::uint32_t slot_of(const Subscriber& subscriber) const {
        return static_cast<std::uint32_t>(&subscriber - pool_.data());
    }

    Egress& egress_;
    Shares& shares_;
    const Roster* roster_;
    SubscriberCakes cakes_;
    std::vector<Record> records_;  ///< by SubscriberId
    std::vector<Subscriber> pool_;
    std::vector<std::uint8_t> has_tunnels_;  ///< by slot of the pool
    Ring<Node> idle_;                        ///< the longest idle first
    LongestQueue longest_;
    std::uint64_t usual_buffers_ = 0;
    std::size_t cursor_ = 0;
    std::size_t slots_used_ = 1;  ///< the pool's first, from which the search for a busy one need not stray
};

}  // namespace cakewire::queue::tree
