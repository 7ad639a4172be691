// The scheduler of a link that has subscribers. This file tells a packet's story in order, and calls on:
//
//     Shares          which subscriber goes next: the tree of caps, minimums and weights
//     Subscribers     a CAKE for each, out of one table of flow queues
//     OtherTraffic    the link's own CAKE, for whatever matches no subscriber
//     Evacuation      moves waiting packets when a change gives them another owner
//
// Packets wait only at the leaves, so COBALT sees the whole delay, whichever cap is the bottleneck.
#include "../burst_loop.hpp"
#include "../disciplines.hpp"
#include "evacuation.hpp"

namespace cakewire::queue {
namespace tree {
namespace {

class Tree final : public RosterFollower {
public:
    using Settings = TreeSettings;

    struct Place {
        cake::Cake::Place in_link;  ///< for a subscriber's packet, only its tin counts
        QueueKey in_subscriber;
        SubscriberId subscriber;
        std::uint32_t tin;  ///< the link's, by which the statistics count every packet
    };

    Tree(Egress& egress, const Settings& settings, std::uint64_t seed)
        : egress_{egress},
          most_buffers_{buffers_to_plan_for(egress)},
          shares_{*settings.roster},
          others_{egress, shares_, settings, seed},
          subscribers_{egress, shares_, *settings.roster, most_buffers_ + packets_beyond_the_limit, seed},
          evacuation_{subscribers_, others_, *settings.roster} {}

    void configure(const ShaperSettings& shaper, const Settings& settings, Instant now) {
        others_buffers_ = memory_limit({shaper, settings.memlimit, settings.cake}).bytes / buffer_bytes;
        shares_.set_link(shaper, now);
        others_.configure(shaper, settings.cake, now);
        subscribers_.configure(shaper, *settings.roster, others_buffers_);
    }

    // Arrivals.

    Place locate(const wire::Packet& packet) {
        const SubscriberId id = packet.subscriber();
        if (id != wire::nobody) return {{}, subscribers_.locate(packet), id, others_.cake().tin_of(packet)};
        const cake::Cake::Place place = others_.cake().locate(packet);
        return {place, {}, id, place.tin};
    }

    static bool try_to_enqueue_all(std::span<wire::Packet* const>, std::span<const Place>, std::uint64_t, Instant) { return false; }
    void prepare_for(std::span<const Place> places, Instant) {
        for (const Place& place : places) {
            if (place.subscriber != wire::nobody)
                subscribers_.prefetch_for(place.subscriber, place.in_subscriber);
        }
    }

    cake::FlowQueue& enqueue(wire::Packet& packet, const Place& place, Instant now) {
        if (place.subscriber == wire::nobody) return others_.enqueue(packet, place.in_link, now);
        return subscribers_.enqueue(packet, place.in_subscriber, now);
    }

    /// Each CAKE has a limit of its own, and together they have the link's.
    void enforce_limits(cake::FlowQueue& queue, const wire::Packet& arrival, std::uint64_t most_buffers,
                        Instant now) {
        if (arrival.subscriber() == wire::nobody) {
            const std::uint64_t before_arrival = egress_.ledger.buffers() - buffers_for(arrival);
            others_.enforce_limits(queue, arrival,
                                   std::max(others_buffers_ + subscribers_.buffers(), before_arrival), now);
        } else {
            subscribers_.enforce_limits(static_cast<Queue&>(queue), arrival, now);
        }
        bool can_drop = true;
        while (can_drop && egress_.ledger.buffers() >
                               std::min(most_buffers, most_buffers_ + egress_.ledger.upkeep_packets()))
            can_drop = drop_from_longest(&arrival, now);
    }

    // Departures.

    [[nodiscard]] bool empty() const { return subscribers_.buffers() == 0 && others_.cake().empty(); }

    std::optional<NotBefore> dequeue(Run& run, Instant now) {
        run.spend_steps(steps_in_a_packet);
        if (others_.cake().has_priority_packet(now)) {
            others_.dequeue(run, true, now);
            return std::nullopt;
        }
        const Shares::Turn turn = shares_.next_turn(run, now);
        if (turn.leaf == &others_.leaf()) {
            others_.dequeue(run, false, now);
        } else if (turn.leaf != nullptr) {
            subscribers_.dequeue(turn, run, now);
        } else if (run.has_steps() && shares_.next_wake_up() > now) {
            return NotBefore{shares_.next_wake_up()};
        }
        return std::nullopt;
    }

    void note_overtaking(const wire::Packet& packet, Instant now) {
        const SubscriberId id = packet.subscriber();
        Leaf& leaf = id == wire::nobody ? others_.leaf() : subscribers_.leaf_of(id, now);
        shares_.charge_passed(leaf, packet, now);
        shares_.settle(leaf, now);
    }

    /// The clocks of the tree bound their own catching up.
    void forfeit_before(Instant floor) { others_.cake().forfeit_before(floor); }

    // Migration.

    wire::Packet* surrender_one(Instant now) {
        if (!others_.cake().empty()) return others_.cake().surrender_one(now);
        Subscriber* subscriber = subscribers_.next_busy();
        return subscriber == nullptr ? nullptr : &subscribers_.withdraw_any_packet(*subscriber, now);
    }

    [[nodiscard]] bool may_hold_flow_of(const wire::Packet& packet) const {
        const cake::Cake& own = others_.cake();
        return subscribers_.may_hold_flow_of(packet) || (!own.empty() && own.may_hold_flow_of(packet));
    }

    Withdrawal withdraw_flow(const wire::Packet& before, const wire::Packet& after, Instant now) {
        if (before.subscriber() == wire::nobody) return others_.withdraw_flow(before, after, now);
        return subscribers_.withdraw_flow(before, after, now);
    }

    bool drop_for_memory(Instant now) { return drop_from_longest(nullptr, now); }

    // A change of the roster. Sites come first, since a subscriber of the new roster may be in a new one.

    bool get_ready(RosterChange& change, Instant now) override {
        const std::size_t end = std::min(change.sites.size(), change.sites_done + changes_in_one_turn);
        for (; change.sites_done < end; ++change.sites_done)
            shares_.set_site(change.sites[change.sites_done], *change.roster, now);
        return end == change.sites.size() && evacuation_.get_ready(change);
    }

    PacketSource& begin_handover(const RosterChange& change) override {
        evacuation_.begin(change.handover, change.roster->has_unlisted());
        return evacuation_;
    }

    bool retune(RosterChange& change, Instant now) override {
        const std::size_t end = std::min(change.retuned.size(), change.retuned_done + changes_in_one_turn);
        for (; change.retuned_done < end; ++change.retuned_done)
            subscribers_.retune(change.retuned[change.retuned_done], now);
        return end == change.retuned.size();
    }

    // Reports.

    void report(Stats& stats) const { others_.cake().report(stats); }
    static std::optional<ByteSize> savings_of(wire::HostKeys /*addresses*/) { return std::nullopt; }

private:
    /// Upkeep waits outside the memory limit, and an arrival is queued before room is made for it.
    static constexpr std::size_t packets_beyond_the_limit = 128;
    /// Among many subscribers, a packet misses the cache several times.
    static constexpr int steps_in_a_packet = 16;
    static constexpr std::size_t changes_in_one_turn = 16;

    /// The tables are as large as the backlog can ever be.
    static std::uint64_t buffers_to_plan_for(const Egress& egress) {
        return (egress.capacity == unlimited_memory ? largest_automatic_limit : egress.capacity).bytes /
               buffer_bytes;
    }

    /// Drops from whichever CAKE holds the most, so that a flood pays for itself.
    bool drop_from_longest(const wire::Packet* arrival, Instant now) {
        Subscriber* longest = subscribers_.longest(arrival, now);
        const std::uint64_t others_length = egress_.ledger.buffers() - subscribers_.buffers();
        const bool others_hold_more = longest == nullptr || others_length > longest->length;
        if (others_hold_more && others_.drop_for_memory(now)) return true;
        if (longest == nullptr) return false;
        subscribers_.drop_for_memory(*longest, now);
        return true;
    }

    Egress& egress_;
    std::uint64_t most_buffers_;
    std::uint64_t others_buffers_ = 0;
    Shares shares_;
    OtherTraffic others_;
    Subscribers subscribers_;
    Evacuation evacuation_;
};

}  // namespace
}  // namespace tree

std::unique_ptr<Discipline> make(Egress& egress, const TreeSettings& settings, std::uint64_t seed) {
    return std::make_unique<BurstLoop<tree::Tree>>(egress, settings, seed);
}

}  // namespace cakewire::queue
