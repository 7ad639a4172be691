// The subscribers that have packets, or lately had. Each is a leaf of the tree, and a CAKE.
//
// A busy subscriber holds a buffer, so no more are ever needed than there are buffers. An idle one keeps its
// state until another needs the room, and after that only the few bytes that hold it to its cap and its
// share. Those few bytes are also all that it needs for a packet that nothing holds back.
#pragma once

#include "../longest_queue.hpp"
#include "cakewire/queue/discipline.hpp"
#include "shares.hpp"
#include "subscriber_cakes.hpp"

namespace cakewire::queue::tree {

struct Subscriber : Leaf, SubscriberCake {};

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

    // Arrivals.

    /// Fetches what any packet of this subscriber's reads.
    void prefetch_record(SubscriberId id) const {
        prefetch(&records_[id]);
        prefetch(&account_of(id));
    }
    /// Once that has come, these two may be called.
    [[nodiscard]] bool may_pass(SubscriberId id, Instant now) const {
        return records_[id].may_pass && records_[id].cap_due <= now + Shares::leeway;
    }
    void prefetch_site(SubscriberId id) const {
        if (records_[id].terms.site != no_site) shares_.prefetch_site(records_[id].terms.site);
    }
    /// Fetches the rest of what enqueue() and enforce_limits() will read, for one batch at most.
    void preload_for(std::span<const SubscriberId> ids, std::span<const std::uint32_t> flow_hashes) const;
    /// Each packet is counted once, before it is queued or passed.
    void count_waiting(const wire::Packet& packet) {
        account_of(packet.subscriber()).backlog_bytes.add(packet.frame_length);
    }
    Queue& enqueue(wire::Packet& packet, Instant now);
    /// Filters ACKs, and keeps the subscriber to its own memory limit.
    void enforce_limits(Queue& queue, const wire::Packet& arrival, Instant now);

    /// The one that holds the most buffers, give or take. Returns null if none was found.
    Subscriber* longest(const wire::Packet* arrival, Instant now);
    void drop_for_memory(Subscriber& subscriber, Instant now);

    // Departures.

    /// Sends a packet that has not been queued, if its subscriber is idle and no cap holds it back. Otherwise
    /// returns false. The link must be uncontested.
    bool try_to_pass(wire::Packet& packet, Instant now);
    /// Fetches what dequeue() will read for the next leaves to come off the wheel. Returns for how many.
    std::size_t preload_due(Instant now) const;
    /// Adds one packet at most to the run, which must be empty.
    void dequeue(Shares::Turn turn, Run& run, Instant now);
    /// See Shares::charge_passed().
    void charge_overtaking(const wire::Packet& packet, Instant now);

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
    static constexpr SiteId no_site = ~SiteId{0};

    /// What a packet that passes needs of the roster.
    struct Terms {
        static constexpr unsigned fraction_bits = 16;

        static Terms of(const Profile& profile, SiteId site);
        /// Rounded up, so that no cap leaks.
        [[nodiscard]] Duration time_at_cap(std::uint32_t bytes) const;

        std::uint64_t time_per_byte = 0;  ///< in nanoseconds, with a fraction
        Framing framing{};
        SiteId site = no_site;  ///< until they have been looked up
        wire::WashSettings wash{};
    };

    /// All that is kept for every subscriber of the roster, in one cache line.
    struct alignas(64) Record {
        Subscriber* open = nullptr;
        Instant cap_due;  ///< while it is idle
        Terms terms;
        // While it is not open:
        VirtualTime service = 0;
        SiteId site = no_site;  ///< in whose virtual time the service counts
        // What has passed since it was last opened, up to a few packets.
        std::uint16_t passed_bytes = 0;
        std::uint8_t passed_packets = 0;
        bool may_pass = true;  ///< it is idle, and none of its flows has to earn BLUE's trust again
    };
    static_assert(sizeof(Record) == 64);

    [[nodiscard]] Account& account_of(SubscriberId id) const { return accounts_[id]; }
    [[nodiscard]] QueueKey key_of(const wire::Packet& packet) const {
        return cakes_.key_of(packet, roster_->profile_of(packet.subscriber()));
    }
    Subscriber& open(SubscriberId id, Instant now);
    void take_over_idle(SubscriberId id, Instant now);
    void catch_up_with_passed(Record& record);
    void set_terms(Subscriber& subscriber, Instant now);
    void note_idle(Subscriber& subscriber, Instant now);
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
    const AccountBook& accounts_;
    SubscriberCakes cakes_;
    std::pmr::vector<Record> records_;  ///< by SubscriberId
    std::pmr::vector<Subscriber> pool_;
    std::vector<std::uint8_t> has_tunnels_;  ///< by slot of the pool
    Ring<Node> idle_;                        ///< the longest idle first
    LongestQueue longest_;
    std::uint64_t usual_buffers_ = 0;
    std::size_t cursor_ = 0;
    std::size_t slots_used_ = 1;  ///< the pool's first, from which the search for a busy one need not stray
};

}  // namespace cakewire::queue::tree
