// The scheduler of a link that has subscribers. This file tells a packet's story in order, and calls on:
//
//     Intake          arrivals that may leave without being queued, while nobody waits for the link
//     Shares          which subscriber goes next: the tree of caps, minimums and weights
//     Subscribers     a CAKE for each, out of one table of flow queues
//     OtherTraffic    the link's own CAKE, for whatever matches no subscriber
//     Evacuation      moves waiting packets when a change gives them another owner
//
// A queue stands only at the leaves, so COBALT sees the whole delay, whichever cap is the bottleneck.
#include "../burst_loop.hpp"
#include "../disciplines.hpp"
#include "evacuation.hpp"
#include "intake.hpp"

namespace cakewire::queue {
namespace tree {
namespace {

class Tree final : public RosterFollower {
public:
    using Settings = TreeSettings;

    struct Place {
        cake::Cake::Place in_link;  ///< only for a packet that is nobody's
        SubscriberId subscriber;
        std::uint32_t flow_hash;
        std::uint32_t frame_length;
        std::uint8_t tin;  ///< the link's, by which the statistics count every packet
        bool is_for_intake;
    };

    Tree(Egress& egress, const Settings& settings, std::uint64_t seed)
        : egress_{egress},
          most_buffers_{buffers_to_plan_for(egress)},
          shares_{*settings.roster, egress.shaper},
          others_{egress, shares_, settings, seed},
          subscribers_{egress, shares_, *settings.roster, most_buffers_ + packets_beyond_the_limit, seed},
          evacuation_{subscribers_, others_, *settings.roster},
          upkeep_{first_listed + settings.roster->room_for_listed()} {}

    void configure(const ShaperSettings& shaper, const Settings& settings, Instant now) {
        admit_all(now);
        others_buffers_ = memory_limit({shaper, settings.memlimit, settings.cake}).bytes / buffer_bytes;
        shares_.set_link(shaper, now);
        others_.configure(shaper, settings.cake, now);
        subscribers_.configure(shaper, *settings.roster, others_buffers_);
    }

    // Arrivals.

    Place locate(const wire::Packet& packet) {
        const SubscriberId id = packet.subscriber();
        const auto tin = static_cast<std::uint8_t>(others_.cake().tin_of(packet));
        if (id == wire::nobody)
            return {others_.cake().locate(packet), id, 0, packet.frame_length, tin, false};
        subscribers_.prefetch_record(id);
        return {{}, id, packet.flow_hash, packet.frame_length, tin, false};
    }

    void prepare_for(std::span<Place> places, Instant now) {
        const bool is_for_intake = intake_takes(places, now);
        std::array<SubscriberId, longest_batch> ids;
        std::array<std::uint32_t, longest_batch> flow_hashes;
        std::size_t to_be_queued = 0;
        for (Place& place : places) {
            if (place.subscriber == wire::nobody) continue;
            place.is_for_intake = is_for_intake;
            if (is_for_intake && subscribers_.may_pass(place.subscriber, now)) continue;
            ids[to_be_queued] = place.subscriber;
            flow_hashes[to_be_queued] = place.flow_hash;
            ++to_be_queued;
        }
        subscribers_.preload_for(std::span{ids}.first(to_be_queued),
                                 std::span{flow_hashes}.first(to_be_queued));
    }

    bool try_to_enqueue_all(std::span<wire::Packet* const> packets, std::span<const Place> places,
                            std::uint64_t /*most_buffers*/, Instant /*now*/) {
        if (!std::ranges::all_of(places, &Place::is_for_intake)) return false;
        for (wire::Packet* packet : packets) {
            subscribers_.count_waiting(*packet);
            intake_.push(*packet);
        }
        return true;
    }

    /// Returns null if the packet waits in the intake.
    cake::FlowQueue* enqueue(wire::Packet& packet, const Place& place, Instant now) {
        if (place.subscriber == wire::nobody) return &others_.enqueue(packet, place.in_link, now);
        subscribers_.count_waiting(packet);
        if (place.is_for_intake) {
            intake_.push(packet);
            return nullptr;
        }
        admit_all(now);
        return &subscribers_.enqueue(packet, now);
    }

    /// Each CAKE has a limit of its own, and together they have the link's.
    void enforce_limits(cake::FlowQueue* queue, const wire::Packet& arrival, std::uint64_t most_buffers,
                        Instant now) {
        if (queue == nullptr) return;
        if (arrival.subscriber() == wire::nobody) {
            const std::uint64_t before_arrival = egress_.ledger.buffers() - buffers_for(arrival);
            others_.enforce_limits(*queue, arrival,
                                   std::max(others_buffers_ + subscribers_buffers(), before_arrival), now);
        } else {
            subscribers_.enforce_limits(static_cast<Queue&>(*queue), arrival, now);
        }
        bool can_drop = true;
        while (can_drop && egress_.ledger.buffers() >
                               std::min(most_buffers, most_buffers_ + egress_.ledger.upkeep_packets()))
            can_drop = drop_from_longest(&arrival, now);
    }

    SubscribersUpkeep* subscribers_upkeep() { return &upkeep_; }

    // Departures.

    [[nodiscard]] bool empty() const { return subscribers_buffers() == 0 && others_.cake().empty(); }

    std::optional<NotBefore> dequeue(Run& run, Instant now) {
        run.spend_steps(steps_in_a_packet);
        if (others_.cake().has_priority_packet(now)) {
            others_.dequeue(run, true, now);
            return std::nullopt;
        }
        // After a long stall, only the tree bounds how much a cap makes up.
        if (!intake_.empty() && now - intake_.front().arrival > Shaper::longest_catch_up) [[unlikely]] {
            run.spend_steps(static_cast<int>(intake_.size()) * steps_in_a_packet);
            admit_all(now);
        }
        if (!intake_.empty()) {
            run = pass_from_intake(run, now);
            return std::nullopt;
        }
        if (preloaded_turns_ == 0) preloaded_turns_ = subscribers_.preload_due(now);
        if (preloaded_turns_ != 0) --preloaded_turns_;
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
        if (packet.subscriber() != wire::nobody) {
            subscribers_.charge_overtaking(packet, now);
            return;
        }
        shares_.charge_passed(others_.leaf(), packet, now);
        shares_.settle(others_.leaf(), now);
    }

    /// The clocks of the tree bound their own catching up.
    void forfeit_before(Instant floor) {
        admit_all(floor);
        others_.cake().forfeit_before(floor);
    }

    // Migration.

    wire::Packet* surrender_one(Instant now) {
        admit_all(now);
        if (!others_.cake().empty()) return others_.cake().surrender_one(now);
        Subscriber* subscriber = subscribers_.next_busy();
        return subscriber == nullptr ? nullptr : &subscribers_.withdraw_any_packet(*subscriber, now);
    }

    [[nodiscard]] bool may_hold_flow_of(const wire::Packet& packet) const {
        const cake::Cake& own = others_.cake();
        return !intake_.empty() || subscribers_.may_hold_flow_of(packet) ||
               (!own.empty() && own.may_hold_flow_of(packet));
    }

    Withdrawal withdraw_flow(const wire::Packet& before, const wire::Packet& after, Instant now) {
        admit_all(now);
        if (before.subscriber() == wire::nobody) return others_.withdraw_flow(before, after, now);
        return subscribers_.withdraw_flow(before, after, now);
    }

    bool drop_for_memory(Instant now) {
        admit_all(now);
        return drop_from_longest(nullptr, now);
    }

    // A change of the roster. Sites come first, since a subscriber of the new roster may be in a new one.

    bool get_ready(RosterChange& change, Instant now) override {
        admit_all(now);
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

    [[nodiscard]] std::uint64_t subscribers_buffers() const {
        return subscribers_.buffers() + intake_.size();
    }

    /// Whether the link will have sent this burst before anyone runs out of patience, and no limit is near.
    [[nodiscard]] bool intake_takes(std::span<const Place> places, Instant now) const {
        const std::uint64_t most_buffers = std::min(egress_.memory_limit.bytes / buffer_bytes, most_buffers_);
        const bool has_room = intake_.size() + places.size() <= Intake::capacity &&
                              egress_.ledger.buffers() + places.size() <= most_buffers;
        if (!has_room || !shares_.link_is_uncontested()) return false;
        std::uint64_t bytes = intake_.bytes();
        for (const Place& place : places) {
            if (place.frame_length >= buffer_room_bytes) return false;
            bytes += place.frame_length;
        }
        return bytes - places.back().frame_length < egress_.shaper.bytes_due(now + Shares::patience);
    }

    /// What was fetched as a packet arrived has since made way for other packets, in the nearest cache.
    void prefetch_behind_front() const {
        constexpr std::size_t places_ahead = 3;
        if (intake_.size() <= 2 * places_ahead) return;
        subscribers_.prefetch_record(intake_[2 * places_ahead].subscriber());
        subscribers_.prefetch_site(intake_[places_ahead].subscriber());
    }

    /// The run is copied, so that it can stay in registers.
    [[gnu::noinline, gnu::flatten]] Run pass_from_intake(Run run, Instant now) {
        const std::uint8_t tin = intake_.front().tin;
        const Framing framing = egress_.framing;
        Duration delay{};
        do {
            prefetch_behind_front();
            wire::Packet& packet = intake_.pop();
            const bool has_passed = subscribers_.try_to_pass(packet, now);
            if (has_passed) [[likely]] {
                run.add(packet, framing.cost(packet), tin);
                delay += now - packet.arrival;
                continue;
            }
            admit(packet, now);
            run.spend_steps(steps_in_a_packet);
            // With `ingress`, the link has been charged for whatever that has dropped.
            if (egress_.shaper.ingress()) run.limit(0);
        } while (!intake_.empty() && intake_.front().tin == tin && run.takes_more() && run.has_steps());
        shares_.count_on_link(run, delay, now);
        return run;
    }

    [[gnu::noinline, gnu::flatten]] void admit(wire::Packet& packet, Instant now) {
        subscribers_.enforce_limits(subscribers_.enqueue(packet, now), packet, now);
    }

    /// Whatever looks for a packet among the queues, or puts one behind it, calls this first.
    void admit_all(Instant now) {
        while (!intake_.empty()) {
            wire::Packet& packet = intake_.pop();
            admit(packet, std::max(now, packet.arrival));
        }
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
    std::size_t preloaded_turns_ = 0;
    Intake intake_;
    Shares shares_;
    OtherTraffic others_;
    Subscribers subscribers_;
    Evacuation evacuation_;
    SubscribersUpkeep upkeep_;
};

}  // namespace
}  // namespace tree

std::unique_ptr<Discipline> make(Egress& egress, const TreeSettings& settings, std::uint64_t seed) {
    return std::make_unique<BurstLoop<tree::Tree>>(egress, settings, seed);
}

}  // namespace cakewire::queue
