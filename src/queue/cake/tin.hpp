// One tin's flows, served by DRR++: a flow that has just become active goes before those that have stayed so.
// Only set_state() changes a queue's state, so the counts that follow from it cannot drift.
#pragma once

#include "../round_calendar.hpp"
#include "cakewire/base/pace_clock.hpp"
#include "decay_list.hpp"
#include "flow_table.hpp"
#include "host_shares.hpp"

namespace cakewire::queue::cake {

inline std::uint32_t source_host(const wire::Packet& packet, Direction direction) {
    return packet.lan_host != 0 && direction == Direction::up ? packet.lan_host : packet.source_key;
}

inline std::uint32_t destination_host(const wire::Packet& packet, Direction direction) {
    return packet.lan_host != 0 && direction == Direction::down ? packet.lan_host : packet.destination_key;
}

class Tin {
public:
    Tin(const Settings& settings, TinCounters& counters, std::uint64_t seed, Direction direction)
        : counters_{counters},
          direction_{direction},
          table_{rounded_up_to_sets(std::get<CakeSettings>(settings.discipline).queues)},
          shares_{std::get<CakeSettings>(settings.discipline).flows,
                  rounded_up_to_sets(std::get<CakeSettings>(settings.discipline).queues), seed},
          decaying_{rounded_up_to_sets(std::get<CakeSettings>(settings.discipline).queues)} {}

    void retune(Rate threshold, const Settings& settings, Instant now) {
        constexpr std::uint64_t smallest_quantum = 300;
        constexpr std::uint64_t largest_quantum = wire::full_frame_bytes;
        const std::uint64_t quantum =
            threshold.limited() ? threshold.bytes_per_second() / 4096 : largest_quantum;
        quantum_ = static_cast<std::uint32_t>(std::clamp(quantum, smallest_quantum, largest_quantum));
        threshold_ = threshold;
        times_ = {std::get<CakeSettings>(settings.discipline).rtt, threshold};
        late_for_each_bulk_ = settings.shaper.ingress ? 2 * times_.frame : 0ns;
        clock.set_rate(threshold, now);
    }

    FlowQueue& insert(wire::Packet& packet, std::uint32_t hash, FlowQueue& guessed_queue) {
        FlowQueue& queue = table_.find(hash, guessed_queue, packet, counters_);
        if (!queue.active()) [[likely]] {
            activate(queue, packet);
        } else if (queue.packets.empty()) {
            resume(queue, packet);
        }
        queue.packets.push(packet);
        queue.length += length_of(packet);
        return queue;
    }

    /// Gives the first decaying queue a turn, so that each retires in time. A burst counts as one request.
    void age_one_queue(Instant now) {
        if (now == last_aged_) [[likely]]
            return;
        last_aged_ = now;
        if (FlowQueue* queue = decaying_.take()) found_empty(*queue, now);
    }

    /// The queue to serve, which holds a packet and has a deficit to spend. The tin must hold a packet.
    FlowQueue& choose(Instant now) {
        for (;;) {
            IntrusiveQueue<FlowQueue>& list = new_.empty() ? old_.current() : new_;
            FlowQueue& queue = list.front();
            if (queue.deficit <= 0) [[unlikely]] {
                defer(list.pop());
            } else if (queue.packets.empty()) {
                found_empty(list.pop(), now);
            } else {
                return queue;
            }
        }
    }

    /// A long backlog has left the cache, and is reached link by link. So each turn fetches one link further
    /// for each of the next three queues, and theirs are at hand when their turns come.
    static void prefetch_after(const FlowQueue& served) {
        const FlowQueue* queue = served.next;
        if (queue == nullptr || queue->packets.empty()) return;
        prefetch(&wire::PacketList::after(queue->packets.front()));
        prefetch(&wire::PacketList::before(queue->packets.back()));
        queue = queue->next;
        if (queue == nullptr) return;
        queue->packets.prefetch_front();
        queue->packets.prefetch_back();
        prefetch(queue->next);
    }

    wire::Packet& pop(FlowQueue& queue) {
        wire::Packet& packet = queue.packets.pop();
        forget(queue, packet);
        return packet;
    }

    void erase(FlowQueue& queue, wire::Packet& packet) {
        queue.packets.erase(packet);
        forget(queue, packet);
    }

    Verdict judge(FlowQueue& queue, const wire::Packet& packet, Random& random, Instant now) {
        const Duration sojourn = now - packet.arrival;
        const bool late = sojourn > times_.late && sojourn > late_for_each_bulk_ * shares_.bulk_queues();
        return queue.cobalt.judge(late, packet.ecn_capable(), times_, random, now);
    }

    void overflowed(FlowQueue& queue, Instant now) {
        unresponsive_queues_ -= static_cast<std::uint32_t>(queue.cobalt.unresponsive());
        queue.cobalt.overflowed(times_, table_.extras(queue).probability_changed, now);
        unresponsive_queues_ += static_cast<std::uint32_t>(queue.cobalt.unresponsive());
    }

    [[nodiscard]] bool holds_packets() const { return counters_.backlog_packets() != 0; }
    [[nodiscard]] TinCounters& counters() { return counters_; }
    [[nodiscard]] FlowTable& table() { return table_; }

    [[nodiscard]] TinStats stats(std::string_view name) const {
        return {.name = name,
                .counters = counters_,
                .threshold = threshold_,
                .target = times_.target,
                .interval = times_.interval,
                .quantum_bytes = quantum_,
                .sparse_flows = used_queues_ - shares_.bulk_queues(),
                .bulk_flows = shares_.bulk_queues(),
                .unresponsive_flows = unresponsive_queues_};
    }

    PaceClock clock;  ///< at the threshold rate

private:
    /// Never zero, so that only an empty queue has no length.
    static std::uint32_t length_of(const wire::Packet& packet) { return packet.frame_length + 1; }

    void set_state(FlowQueue& queue, FlowState state) {
        const auto is_counted = [](FlowState one) { return one == FlowState::unused || takes_turns(one); };
        const FlowState old = std::exchange(queue.state, state);
        if (is_counted(old) || is_counted(state)) [[unlikely]]
            recount(queue, old, state);
    }

    [[gnu::noinline]] void recount(const FlowQueue& queue, FlowState old, FlowState state) {
        if (takes_turns(old)) shares_.remove(old, table_.extras(queue));
        if (takes_turns(state)) shares_.add(queue, table_.extras(queue));
        if (old == FlowState::unused || state == FlowState::unused) {
            table_.set_unused(queue, state == FlowState::unused);
            state == FlowState::unused ? --used_queues_ : ++used_queues_;
        }
    }

    void take_hosts(FlowQueue& queue, const wire::Packet& packet) const {
        queue.source_key = source_host(packet, direction_);
        queue.destination_key = destination_host(packet, direction_);
    }

    void activate(FlowQueue& queue, const wire::Packet& packet) {
        take_hosts(queue, packet);
        set_state(queue, FlowState::sparse);
        queue.deficit = 0;
        grant(queue, 1, shares_.divisor(shares_.load_of_hosts(queue)));
        new_.push(queue);
    }

    /// An empty queue that has kept its place gets a packet, which after a collision is another flow's.
    void resume(FlowQueue& queue, const wire::Packet& packet) {
        const bool same_hosts = queue.source_key == source_host(packet, direction_) &&
                                queue.destination_key == destination_host(packet, direction_);
        take_hosts(queue, packet);
        if (queue.state == FlowState::spent || (queue.state == FlowState::bulk && !same_hosts)) {
            set_state(queue, FlowState::bulk);
        }
    }

    /// Gives a queue that has spent its deficit more quanta, and a place as many rounds ahead.
    [[gnu::noinline]] void defer(FlowQueue& queue) {
        if (queue.state == FlowState::sparse) {
            set_state(queue, queue.packets.empty() ? FlowState::spent : FlowState::bulk);
        }
        const std::uint32_t load = shares_.load(table_.extras(queue));
        const std::uint32_t divisor = shares_.divisor(load);
        const std::uint64_t needed = static_cast<std::uint64_t>(1 - queue.deficit) * divisor -
                                     std::min<std::uint32_t>(queue.remainder, divisor - 1);
        const std::uint64_t rounds =
            needed <= quantum_ || divisor < 16 ? 1 : (needed + quantum_ - 1) / quantum_;
        // The load changes as the host's other flows come and go, and quanta given by a stale one are unfair.
        // So look again every eighth of a whole quantum, which with fewer than 16 flows is every round.
        const unsigned furthest = std::clamp(divisor / 8, 1U, decltype(old_)::furthest);
        const auto ahead = static_cast<unsigned>(std::min<std::uint64_t>(rounds, furthest));
        grant(queue, ahead, divisor);
        old_.book(queue, ahead + wait_for_host(queue, ahead, load));
    }

    /// The further rounds that a queue must wait behind its host's others. It earns their quanta.
    unsigned wait_for_host(FlowQueue& queue, unsigned ahead, std::uint32_t load) {
        // A rival's queue empties for up to a round trip after each loss, and a run would meet its return.
        if (shares_.has_rivals(load)) contested_until_ = last_aged_ + times_.interval;
        const bool run_would_hurt =
            load > 1 && last_aged_ < contested_until_ && load * times_.frame > times_.target / 2;
        if (!run_would_hurt || queue.deficit <= 0 || queue.packets.empty()) return 0;
        const std::uint64_t wait_bytes =
            shares_.wait_in_line(table_.extras(queue), load, (old_.rounds_passed() + ahead) * quantum_,
                                 queue.packets.front().frame_length);
        const auto rounds = static_cast<unsigned>(
            std::min<std::uint64_t>(wait_bytes / quantum_, decltype(old_)::furthest - ahead));
        grant(queue, rounds, load);
        return rounds;
    }

    void grant(FlowQueue& queue, unsigned quanta, std::uint32_t divisor) const {
        std::uint32_t bytes = quanta * quantum_;
        if (shares_.queues() > 1) {
            bytes += std::min<std::uint32_t>(queue.remainder, divisor - 1);
            queue.remainder = static_cast<std::uint16_t>(bytes % divisor);
            bytes /= divisor;
        }
        queue.deficit += static_cast<std::int32_t>(bytes);
    }

    void found_empty(FlowQueue& queue, Instant now) {
        if (queue.cobalt.is_alert()) {
            const bool was_unresponsive = queue.cobalt.unresponsive();
            queue.cobalt.emptied(times_, table_.extras(queue).probability_changed, now);
            if (was_unresponsive && !queue.cobalt.unresponsive()) --unresponsive_queues_;
        }
        if (queue.cobalt.remembers(now)) [[likely]] {
            set_state(queue, FlowState::decaying);
            decaying_.add(queue);
        } else {
            set_state(queue, FlowState::unused);
        }
    }

    void forget(FlowQueue& queue, const wire::Packet& packet) {
        queue.length -= length_of(packet);
        table_.note_removal(queue, packet);
    }

    TinCounters& counters_;
    Direction direction_;
    IntrusiveQueue<FlowQueue> new_;
    std::uint32_t quantum_ = 0;
    std::uint32_t used_queues_ = 0;
    std::uint32_t unresponsive_queues_ = 0;
    Instant last_aged_;        ///< the time of the latest request
    Instant contested_until_;  ///< hosts have lately competed
    CobaltTimes times_;
    Duration late_for_each_bulk_{};
    FlowTable table_;
    HostShares shares_;
    DecayList decaying_;
    RoundCalendar<FlowQueue> old_;
    Rate threshold_;
};

}  // namespace cakewire::queue::cake
