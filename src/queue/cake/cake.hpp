// CAKE, as a scheduler. This file tells a packet's story in order, and calls on three kinds of part:
//
//     Parameters      what the settings mean; packets only read them
//     FlowTable       the queues that hold the packets, for all tins
//     TinPicker, Tin  the state of the scheduling: which tin goes next, and which of its queues
//
// A packet's DSCP picks its tin, and its hash picks a queue of that tin. When the link is free, the picker
// chooses a tin, the tin chooses a queue, and that queue's COBALT lets its first packet go, marks it or drops
// it.
#pragma once

#include "../scheduler.hpp"
#include "ack_filter.hpp"
#include "tin.hpp"
#include "tin_picker.hpp"

namespace cakewire::queue::cake {

/// A long backlog has left the cache, and can only be reached link by link. So each packet that is sent
/// fetches one link further for each of the next three queues, and all is at hand when their turns come.
inline void prefetch_queues_after(const FlowQueue& served) {
    const FlowQueue* next = served.next;
    if (next == nullptr || next->packets.empty()) return;
    prefetch(&wire::PacketList::after(next->packets.front()));
    prefetch(&wire::PacketList::before(next->packets.back()));
    const FlowQueue* second = next->next;
    if (second == nullptr) return;
    second->packets.prefetch_front();
    second->packets.prefetch_back();
    prefetch(second->next);
}

class Cake {
public:
    using Settings = CakeSettings;

    struct Place {
        std::uint32_t likely_slot;
        std::uint32_t hash;
        std::uint32_t tin;
    };

    Cake(Egress& egress, const Settings& settings, std::uint64_t seed)
        : egress_{egress},
          parameters_{Parameters::of({}, settings)},
          table_{parameters_.tin_count, settings, egress.direction, seed} {
        tins_.reserve(parameters_.tin_count);
        for (std::size_t tin = 0; tin < parameters_.tin_count; ++tin)
            tins_.emplace_back(parameters_.tins[tin], table_, settings.flows, seed);
    }

    void configure(const ShaperSettings& shaper, const Settings& settings, Instant now) {
        parameters_ = Parameters::of(shaper, settings);
        picker_.update_rates(now);
    }

    // Arrivals.

    [[nodiscard]] std::uint32_t tin_of(const wire::Packet& packet) const {
        return parameters_.tin_of_dscp[packet.tin_dscp];
    }

    Place locate(const wire::Packet& packet) {
        const std::uint32_t tin = tin_of(packet);
        const std::uint32_t hash = table_.hash_of(packet);
        const std::uint32_t slot = table_.likely_slot(tin, hash);
        prefetch(&table_[slot]);
        return {slot, hash, tin};
    }

    /// Each packet will be linked to the last one in its queue.
    void prepare_for(std::span<const Place> places, Instant /*now*/) {
        if (!backlog_outgrows_cache()) return;
        for (const Place& place : places) table_[place.likely_slot].packets.prefetch_back();
    }

    bool try_to_enqueue_all(std::span<wire::Packet* const> packets, std::span<const Place> places,
                            std::uint64_t most_buffers, Instant now) {
        const bool may_drop = parameters_.ack_filter != AckFilterMode::off ||
                              is_nearly_full(egress_.ledger.buffers() + packets.size(), most_buffers);
        if (may_drop) return false;
        Tin& tin = wake_tin(places.front().tin, now);
        TinCounters& counters = egress_.ledger.tin(places.front().tin);
        const std::optional<std::int32_t> quantum = tin.undivided_quantum();
        for (std::size_t index = 0; index < packets.size(); ++index) {
            wire::Packet& packet = *packets[index];
            FlowQueue& queue = queue_for(packet, places[index], tin, counters);
            if (quantum && queue.state == FlowState::decaying) [[likely]] {
                tin.wake(queue, packet, *quantum);
            } else {
                enqueue_out_of_line(tin, queue, packet);
            }
        }
        return true;
    }

    FlowQueue& enqueue(wire::Packet& packet, Place place, Instant now) {
        Tin& tin = wake_tin(place.tin, now);
        FlowQueue& queue = queue_for(packet, place, tin, egress_.ledger.tin(place.tin));
        tin.enqueue(queue, packet);
        return queue;
    }

    void enforce_limits(FlowQueue& queue, const wire::Packet& arrival, std::uint64_t most_buffers,
                        Instant now) {
        if (parameters_.ack_filter != AckFilterMode::off && arrival.has_tcp_header()) [[unlikely]]
            filter_acks(queue, now);
        if (!is_nearly_full(egress_.ledger.buffers(), most_buffers)) [[likely]]
            return;
        tins_[queue.tin].weigh_by_host(queue);
        // The arrival's queue stays a candidate until the arrival itself is dropped, which ends the loop.
        while (egress_.ledger.buffers() > most_buffers) drop_first_of(table_.longest(queue, now), now);
    }

    // Departures.

    [[nodiscard]] bool empty() const { return !picker_.any_is_busy(); }

    /// Whether dequeue() would now serve a tin that ranks above best effort, within its threshold.
    [[nodiscard]] bool has_priority_packet(Instant now) const { return picker_.picks_priority_tin(now); }

    std::optional<NotBefore> dequeue(Run& run, Instant now) {
        const std::size_t number = picker_.pick(now);
        Tin& tin = tins_[number];
        run.limit(picker_.bytes_uncontested(number, now));
        tin.begin_service(now);
        if (tin.has_crowds()) [[unlikely]] {
            run = serve_among_crowds(tin, number, run, now);
        } else {
            const bool may_be_calm = !parameters_.l4s && !backlog_outgrows_cache();
            do {
                FlowQueue* queue = tin.next_queue(run, now);
                if (queue == nullptr) [[unlikely]]
                    break;
                const bool has_sent = may_be_calm && try_to_send_lone_packets(number, *queue, run, now);
                if (!has_sent) serve(tin, number, *queue, run, now);
            } while (!tin.empty() && run.wants_a_packet());
        }
        picker_.charge(number, run.cost(), now);
        if (tin.empty()) picker_.set_idle(number);
        return std::nullopt;
    }

    static SubscribersUpkeep* subscribers_upkeep() { return nullptr; }
    static void note_overtaking(const wire::Packet& /*packet*/, Instant /*now*/) {}
    void forfeit_before(Instant floor) { picker_.forfeit_before(floor); }

    // Migration.

    wire::Packet* surrender_one(Instant /*now*/) {
        do {
            surrendering_tin_ = surrendering_tin_ + 1 == tins_.size() ? 0 : surrendering_tin_ + 1;
        } while (!picker_.is_busy(surrendering_tin_));
        Tin& tin = tins_[surrendering_tin_];
        wire::Packet* packet = tin.surrender_one();
        if (tin.empty()) picker_.set_idle(surrendering_tin_);
        return packet;
    }

    [[nodiscard]] bool may_hold_flow_of(const wire::Packet& packet) const {
        // The other modes hash a flow by its labels, and its waiting packets may have older ones.
        if (!table_.queues_by_flow()) return true;
        for (std::uint32_t tin = 0; tin < tins_.size(); ++tin) {
            if (table_.queue_that_may_hold(tin, packet.flow_hash) != nullptr) return true;
        }
        return false;
    }

    Withdrawal withdraw_flow(const wire::Packet& before, const wire::Packet& after, Instant /*now*/) {
        const Place from = locate(before);
        const Place to = locate(after);
        const FlowQueue* holder = table_.queue_that_may_hold(from.tin, from.hash);
        if (holder == nullptr) return {};
        const std::uint32_t slot = table_.slot_of(*holder);
        FlowQueue& queue = table_[slot];
        Tin& tin = tins_[from.tin];
        if (to.tin == from.tin && to.hash == from.hash && after.pass == wire::Pass::no &&
            after.subscriber() == wire::nobody) {
            table_.note_other_hosts(queue);
            if (table_.is_owner(slot, from.hash)) tin.change_hosts(queue, table_.hosts_of(after));
            return {};
        }
        return withdraw_slot(slot);
    }

    [[nodiscard]] std::uint32_t slot_count() const { return table_.slot_count(); }

    /// Takes out all packets of one queue, if it has any.
    Withdrawal withdraw_slot(std::uint32_t slot) {
        FlowQueue& queue = table_[slot];
        if (queue.packets.empty()) return {};
        Tin& tin = tins_[queue.tin];
        Withdrawal withdrawal{.holds_other_flows = queue.has_guests || !table_.queues_by_flow(),
                              .length = queue.length};
        withdrawal.packets = tin.take_all(queue);
        if (tin.empty()) picker_.set_idle(queue.tin);
        return withdrawal;
    }

    bool drop_for_memory(Instant now) {
        FlowQueue& queue = table_.longest(table_[0], now);
        if (queue.packets.empty()) return false;
        drop_first_of(queue, now);
        return true;
    }

    // Reports.

    void report(Stats& stats) const {
        stats.tin_count = tins_.size();
        for (std::size_t number = 0; number < tins_.size(); ++number) {
            const TinParameters& tin = parameters_.tins[number];
            const FlowStates& states = tins_[number].states();
            stats.tins[tin.column] = {.name = tin.name,
                                      .number = number,
                                      .counters = egress_.ledger.tin(number),
                                      .threshold = tin.threshold,
                                      .target = tin.cobalt.target,
                                      .interval = tin.cobalt.interval,
                                      .quantum_bytes = tin.quantum,
                                      .sparse_flows = states.sparse_queues(),
                                      .bulk_flows = states.bulk_queues(),
                                      .unresponsive_flows = states.unresponsive_queues()};
        }
    }

    static std::optional<ByteSize> savings_of(wire::HostKeys /*addresses*/) { return std::nullopt; }

private:
    /// Beyond about this many packets, their descriptors no longer stay in the cache, and prefetching pays.
    [[nodiscard]] bool backlog_outgrows_cache() const {
        constexpr std::uint64_t packets_in_cache = 1536;
        return egress_.ledger.buffers() > packets_in_cache;
    }

    static bool is_nearly_full(std::uint64_t buffers, std::uint64_t most_buffers) {
        return buffers > most_buffers - most_buffers / 8;
    }

    Tin& wake_tin(std::size_t number, Instant now) {
        if (!picker_.is_busy(number)) [[unlikely]]
            picker_.set_busy(number, now);
        return tins_[number];
    }

    FlowQueue& queue_for(const wire::Packet& packet, Place place, Tin& tin, TinCounters& counters) {
        if (FlowQueue* queue = table_.assign(place.hash, place.likely_slot, counters)) [[likely]]
            return *queue;
        return table_.assign_after_collision(packet, place.likely_slot, tin.states().hosts());
    }

    [[gnu::noinline, gnu::flatten]] static void enqueue_out_of_line(Tin& tin, FlowQueue& queue,
                                                                    wire::Packet& packet) {
        tin.enqueue(queue, packet);
    }

    /// The run is copied, so that the usual loop can keep it in registers.
    [[gnu::noinline]] Run serve_among_crowds(Tin& tin, std::size_t number, Run run, Instant now) {
        do {
            const auto [queue, crowd] = tin.next_turn(run, now);
            if (queue == nullptr) break;
            const std::int32_t deficit_before = queue->deficit;
            serve(tin, number, *queue, run, now);
            if (crowd != nullptr) crowd->deficit -= deficit_before - queue->deficit;
        } while (!tin.empty() && run.wants_a_packet());
        return run;
    }

    bool try_to_send_lone_packets(std::size_t number, const FlowQueue& first, Run& run, Instant now) {
        if (first.state != FlowState::sparse || !first.has_lone_packet() || !run.takes_more()) return false;
        const Stretch sent =
            tins_[number].send_lone_packets(run.spare_room(), run.bytes_left(), egress_.framing, now);
        if (sent.volume.packets == 0) return false;
        run.add(sent, number);
        return true;
    }

    /// Sends, marks or drops the queue's first packet.
    void serve(Tin& tin, std::size_t number, FlowQueue& queue, Run& run, Instant now) {
        const bool is_calm = tin.pass_if_calm(queue, queue.packets.front(), now) && !parameters_.l4s;
        // With `ingress` a drop is charged at once, so the packets before it must have been, and the clocks
        // may not be due after it. A packet that may be dropped thus has a run to itself.
        if (!is_calm && egress_.shaper.ingress()) [[unlikely]] {
            run.limit(0);
            if (!run.empty()) return;
        }
        wire::Packet& packet = tin.pop(queue);
        if (!is_calm) [[unlikely]] {
            const bool survives = apply_aqm(tin, queue, packet, now);
            if (!survives) {
                run.spend_steps(Run::steps_in_a_drop);
                return;
            }
        }
        const std::uint32_t cost = egress_.framing.cost(packet);
        queue.deficit -= static_cast<std::int32_t>(cost);
        if (backlog_outgrows_cache()) prefetch_queues_after(queue);
        run.add(packet, cost, number);
    }

    /// Marks the packet, drops it or leaves it alone. Returns false if it has been dropped.
    bool apply_aqm(Tin& tin, FlowQueue& queue, wire::Packet& packet, Instant now) {
        AqmAction action = tin.run_aqm(queue, packet, egress_.random, now);
        if (parameters_.l4s) action = parameters_.l4s->amend(action, packet, now);
        // A queue's last packet is always sent, since only a timeout could repair its loss.
        if (action.drop && !queue.packets.empty()) {
            if (egress_.shaper.ingress())
                queue.deficit -= static_cast<std::int32_t>(egress_.framing.cost(packet));
            drop(packet, queue.tin, DropReason::aqm, now);
            return false;
        }
        if (action.mark) egress_.ledger.mark(packet, queue.tin, parameters_.l4s && L4s::applies_to(packet));
        return true;
    }

    [[gnu::noinline]] void filter_acks(FlowQueue& queue, Instant now) {
        wire::Packet* redundant = find_redundant_ack(queue, parameters_.ack_filter);
        if (redundant == nullptr) return;
        tins_[queue.tin].erase(queue, *redundant);
        drop(*redundant, queue.tin, DropReason::ack_filter, now);
    }

    /// For the memory limit. Dropping from the head tells the sender soonest.
    [[gnu::noinline]] void drop_first_of(FlowQueue& queue, Instant now) {
        Tin& tin = tins_[queue.tin];
        wire::Packet& packet = tin.pop_on_overflow(queue, now);
        if (egress_.shaper.ingress()) tin.charge_overflow(queue, egress_.framing.cost(packet));
        drop(packet, queue.tin, DropReason::memory_limit, now);
        if (tin.empty()) picker_.set_idle(queue.tin);
        // The queue is still among the longest, so its next packet is likely to go soon.
        queue.packets.prefetch_front();
    }

    void drop(wire::Packet& packet, std::size_t tin, DropReason reason, Instant now) {
        if (egress_.shaper.ingress()) [[unlikely]]
            picker_.charge(tin, egress_.framing.cost(packet), now);
        egress_.drop(packet, tin, reason, now);
    }

    Egress& egress_;
    Parameters parameters_;
    FlowTable table_;
    TinPicker picker_{parameters_};
    std::vector<Tin> tins_;
    std::size_t surrendering_tin_ = 0;
};

}  // namespace cakewire::queue::cake
