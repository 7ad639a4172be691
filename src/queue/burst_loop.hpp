// Makes a discipline out of a scheduler, with the loops that all disciplines share. This is a template so
// that the scheduler's work for each packet is inlined, and the only virtual call is the one for the burst.
//
// Two lanes lead past the scheduler: one for link upkeep, and behind it one for what a rule passes.
#pragma once

#include "scheduler.hpp"

namespace cakewire::queue {

/// What some arrivals have in common.
struct Batch {
    void add(const wire::Packet& packet, std::uint32_t counted_length, std::size_t tin) {
        counted_lengths.add(LengthRange::of(counted_length));
        bytes += packet.frame_length;
        longest_frame = std::max(longest_frame, packet.frame_length);
        tins |= packet.is_plain_data() ? 1U << tin : ~0U;
    }

    /// Whether all are plain data for the same tin, and take one buffer each.
    [[nodiscard]] bool is_uniform() const {
        return std::has_single_bit(tins) && longest_frame < buffer_room_bytes;
    }

    LengthRange counted_lengths;
    std::uint64_t bytes = 0;
    std::uint32_t longest_frame = 0;
    unsigned tins = 0;  ///< a bit for each; all of them if some packet may be for a lane
};

template <Scheduler Policy>
class BurstLoop final : public Discipline {
public:
    BurstLoop(Egress& egress, const typename Policy::Settings& settings, std::uint64_t seed)
        : egress_{egress}, scheduler_{egress, settings, seed} {}

    void enqueue(std::span<wire::Packet* const> packets, Instant now) override {
        for (std::size_t start = 0; start < packets.size(); start += longest_batch)
            enqueue_batch(packets.subspan(start, std::min(longest_batch, packets.size() - start)), now);
    }

    [[gnu::flatten]] std::size_t dequeue(std::span<wire::Packet*> out, Instant now) override {
        Egress& egress = egress_;
        std::size_t count = 0;
        std::uint64_t cost_bytes = 0;
        int steps = Run::steps_in_one_turn;
        while (count < out.size() && steps > 0 && (egress.shaper.due(now) || egress.passing.next_is_free())) {
            Run run{out.subspan(count), egress.shaper.bytes_due(now), steps};
            if (!egress.upkeep.empty() || !egress.passing.empty()) [[unlikely]] {
                dequeue_from_lanes(run);
                scheduler_.note_overtaking(run.first(), now);
            } else if (scheduler_.empty()) {
                break;
            } else if (const std::optional<NotBefore> wait = scheduler_.dequeue(run, now)) {
                egress.not_before = wait->time;
                break;
            }
            egress.ledger.remove(run.volume(), run.tin());
            egress.shaper.charge_sent(run.cost(), run.last_cost(), now);
            count += run.volume().packets;
            cost_bytes += run.cost();
            steps = run.steps_left();
        }
        if (count != 0) egress.ledger.count_sent(out.first(count), cost_bytes, now);
        return count;
    }

    [[nodiscard]] bool empty() const override { return scheduler_.empty(); }

    void configure(const Settings& settings, Instant now) override {
        scheduler_.configure(settings.shaper, std::get<typename Policy::Settings>(settings.discipline), now);
    }

    RosterFollower* roster_follower() override {
        if constexpr (std::derived_from<Policy, RosterFollower>) return &scheduler_;
        return nullptr;
    }

    void forfeit_before(Instant floor) override { scheduler_.forfeit_before(floor); }

    std::size_t tin_of(const wire::Packet& packet) override {
        return packet.pass == wire::Pass::no ? scheduler_.locate(packet).tin : Ledger::pass_tin;
    }

    void requeue(wire::Packet& packet, Instant now) override {
        if (packet.pass != wire::Pass::no) {
            egress_.ledger.move(packet, Ledger::pass_tin);
            egress_.passing.enqueue(packet);
            return;
        }
        const Place place = scheduler_.locate(packet);
        egress_.ledger.move(packet, place.tin);
        scheduler_.enqueue(packet, place, now);
    }

    void enqueue_deferred(wire::Packet& packet, Instant now) override {
        if (packet.pass != wire::Pass::no) {
            enqueue_passed(packet, egress_.most_buffers(), now);
            return;
        }
        const Place place = scheduler_.locate(packet);
        scheduler_.enforce_limits(scheduler_.enqueue(packet, place, now), packet, egress_.most_buffers(),
                                  now);
    }

    wire::Packet* surrender_one(Instant now) override { return scheduler_.surrender_one(now); }

    [[nodiscard]] bool may_hold_flow_of(const wire::Packet& packet) const override {
        return scheduler_.may_hold_flow_of(packet);
    }

    Withdrawal withdraw_flow(const wire::Packet& before, const wire::Packet& after, Instant now) override {
        return scheduler_.withdraw_flow(before, after, now);
    }

    bool drop_for_memory(Instant now) override {
        return !scheduler_.empty() && scheduler_.drop_for_memory(now);
    }

    void report(Stats& stats) const override { scheduler_.report(stats); }

    std::optional<ByteSize> savings_of(wire::HostKeys addresses) override {
        return scheduler_.savings_of(addresses);
    }

private:
    using Place = typename Policy::Place;

    void enqueue_batch(std::span<wire::Packet* const> packets, Instant now) {
        std::array<Place, longest_batch> room_for_places;
        const std::span places = std::span{room_for_places}.first(packets.size());
        const Batch batch = locate_all(packets, places, now);
        egress_.ledger.note_lengths(batch.counted_lengths);
        scheduler_.prepare_for(places, now);
        const bool is_queued = batch.is_uniform() && try_to_enqueue_all(packets, places, now);
        if (is_queued) {
            egress_.ledger.add({packets.size(), batch.bytes, packets.size()}, batch.longest_frame,
                               places.front().tin);
        } else {
            enqueue_one_by_one(packets, places, now);
        }
        egress_.ledger.sample_arrival(*packets.back());
    }

    // Each pass over a batch is a function of its own, so that it has all the registers.

    [[gnu::flatten, gnu::noinline]] Batch locate_all(std::span<wire::Packet* const> packets,
                                                     std::span<Place> places, Instant now) {
        // A copy stays in a register, while a member is read again after each write to a packet.
        const Framing framing = egress_.framing;
        Batch batch;
        for (std::size_t index = 0; index < packets.size(); ++index) {
            wire::Packet& packet = *packets[index];
            Place& place = places[index];
            place = scheduler_.locate(packet);
            batch.add(packet, framing.counted_length(packet), place.tin);
            packet.arrival = now;
            packet.tin = static_cast<std::uint8_t>(place.tin);
        }
        return batch;
    }

    [[gnu::flatten, gnu::noinline]] bool try_to_enqueue_all(std::span<wire::Packet* const> packets,
                                                            std::span<const Place> places, Instant now) {
        return scheduler_.try_to_enqueue_all(packets, places, egress_.most_buffers(), now);
    }

    [[gnu::flatten, gnu::noinline]] void enqueue_one_by_one(std::span<wire::Packet* const> packets,
                                                            std::span<const Place> places, Instant now) {
        Egress& egress = egress_;
        std::uint64_t most_buffers = egress.most_buffers();
        for (std::size_t index = 0; index < packets.size(); ++index) {
            wire::Packet& packet = *packets[index];
            if (!packet.is_plain_data()) [[unlikely]] {
                const bool is_done = try_lanes(packet, most_buffers, now);
                most_buffers = egress.most_buffers();
                if (is_done) continue;
            }
            egress.ledger.add(packet, places[index].tin);
            scheduler_.enforce_limits(scheduler_.enqueue(packet, places[index], now), packet, most_buffers,
                                      now);
        }
    }

    /// Returns false if the packet is for the scheduler after all.
    [[gnu::noinline]] bool try_lanes(wire::Packet& packet, std::uint64_t most_buffers, Instant now) {
        egress_.ledger.count_if_not_ip(packet);
        const bool is_in_upkeep_lane =
            wire::is_upkeep(packet.kind) && egress_.upkeep.try_enqueue(packet, egress_.framing.cost(packet),
                                                                       scheduler_.subscribers_upkeep(), now);
        if (is_in_upkeep_lane) {
            egress_.ledger.add(packet, Ledger::upkeep_tin);
            return true;
        }
        if (packet.pass == wire::Pass::no) return false;
        egress_.ledger.add(packet, Ledger::pass_tin);
        enqueue_passed(packet, most_buffers, now);
        return true;
    }

    /// The packet is in the ledger. If the memory is full, the scheduler makes room for it.
    [[gnu::noinline]] void enqueue_passed(wire::Packet& packet, std::uint64_t most_buffers, Instant now) {
        if (!egress_.passing.has_room()) {
            egress_.ledger.drop(packet, Ledger::pass_tin, DropReason::queue_limit);
            return;
        }
        while (egress_.ledger.buffers() > most_buffers) {
            const bool has_made_room = drop_for_memory(now);
            if (has_made_room) continue;
            egress_.ledger.drop(packet, Ledger::pass_tin, DropReason::memory_limit);
            return;
        }
        egress_.passing.enqueue(packet);
    }

    [[gnu::always_inline]] void dequeue_from_lanes(Run& run) {
        if (egress_.passing.next_is_free()) {
            run.add(egress_.passing.dequeue(), 0, Ledger::pass_tin);
            return;
        }
        wire::Packet& packet = egress_.upkeep.empty() ? egress_.passing.dequeue() : egress_.upkeep.dequeue();
        run.add(packet, egress_.framing.cost(packet), packet.tin);
    }

    Egress& egress_;
    Policy scheduler_;
};

}  // namespace cakewire::queue
