// The life of a tin's flow queues, and the counts that follow from their states.
//
//                 a packet            deficit spent, with packets waiting
//     unused ───────────────► sparse ──────────────────────────────────────► bulk
//       ▲                     ▲  │  │                                         ▲ │
//       │            a packet │  │  └───────────────► sparse_wait ────────────┘ │
//       │                     │  │   deficit spent,        │       a packet     │
//       │                     │  │   and empty             │                    │
//       └──────────────── decaying ◄───────────────────────┴────────────────────┘
//        COBALT has no            found empty at its turn, with deficit to spare
//        state left
//
// A sparse queue is served before all bulk ones, so a flow that sends less than its share hardly waits. A
// flow that spends its quantum must sit out a round in the old list, even with nothing waiting, or it could
// stay sparse for ever by sending one packet at a time. A decaying queue is in neither list. It is kept for
// its flow so that COBALT's count and probability are still there if the flow returns.
#pragma once

#include <bit>
#include <vector>

#include "flow_table.hpp"
#include "host_fairness.hpp"

namespace cakewire::queue::cake {

/// Only this class changes a queue's state, so the counts cannot drift.
class FlowStates {
public:
    FlowStates(FlowTable& table, FlowMode mode, std::uint64_t seed)
        : table_{table},
          hosts_{mode, table.queues_in_tin(), seed},
          decay_ring_(std::bit_ceil(table.queues_with_refuge())),
          ring_mask_{decay_ring_.size() - 1} {}

    [[nodiscard]] HostFairness& hosts() { return hosts_; }
    [[nodiscard]] const HostFairness& hosts() const { return hosts_; }
    [[nodiscard]] std::uint32_t bulk_queues() const { return hosts_.bulk_queues(); }
    /// As Linux counts them: all that are in use and not bulk.
    [[nodiscard]] std::uint32_t sparse_queues() const { return used_queues_ - hosts_.bulk_queues(); }
    [[nodiscard]] std::uint32_t unresponsive_queues() const { return unresponsive_queues_; }

    /// Also recounts a queue whose state stays, and whose hosts have changed.
    void set(FlowQueue& queue, FlowState state) {
        const auto is_counted = [](FlowState one) { return one == FlowState::unused || is_in_old_list(one); };
        const FlowState old = queue.state;
        queue.state = state;
        if (is_counted(old) || is_counted(state)) [[unlikely]]
            recount(queue, old);
    }

    /// For a queue that was empty at its turn, and is now in no list.
    void retire(FlowQueue& queue, const CobaltParameters& cobalt, Instant now) {
        if (queue.cobalt.is_engaged()) {
            const bool was_unresponsive = queue.cobalt.is_unresponsive();
            queue.cobalt.on_empty(cobalt, table_.extras(queue).blue_changed, now);
            if (was_unresponsive && !queue.cobalt.is_unresponsive()) --unresponsive_queues_;
        }
        if (!queue.cobalt.has_state(now)) [[unlikely]] {
            set(queue, FlowState::unused);
            return;
        }
        set(queue, FlowState::decaying);
        enter_decay_ring(queue);
    }

    /// A shorter way for a sparse queue whose COBALT has just let a packet pass, and is not engaged.
    void retire_after_sending(FlowQueue& queue) {
        queue.state = FlowState::decaying;
        enter_decay_ring(queue);
    }

    /// And the way back, for a decaying queue. The two states count alike.
    static void wake(FlowQueue& queue) { queue.state = FlowState::sparse; }

    /// Gives the next decaying queue a turn, so that each becomes unused in time. A queue that has woken
    /// keeps its entry in the ring until it comes to the front here, which saves searching for it.
    void decay_one(const CobaltParameters& cobalt, Instant now) {
        constexpr int most_entries = 256;
        for (int entry = 0; entry < most_entries && ring_start_ != ring_end_; ++entry) {
            FlowQueue& queue = table_[decay_ring_[ring_start_ & ring_mask_]];
            ++ring_start_;
            queue.is_in_decay_ring = false;
            if (queue.state != FlowState::decaying) continue;
            retire(queue, cobalt, now);
            return;
        }
    }

    /// The memory limit is dropping a packet of this queue.
    void on_overflow(FlowQueue& queue, const CobaltParameters& cobalt, Instant now) {
        const bool was_unresponsive = queue.cobalt.is_unresponsive();
        queue.cobalt.on_overflow(cobalt, table_.extras(queue).blue_changed, now);
        if (!was_unresponsive && queue.cobalt.is_unresponsive()) ++unresponsive_queues_;
    }

private:
    void enter_decay_ring(FlowQueue& queue) {
        if (queue.is_in_decay_ring) [[likely]]
            return;
        queue.is_in_decay_ring = true;
        decay_ring_[ring_end_ & ring_mask_] = table_.slot_of(queue);
        ++ring_end_;
    }

    [[gnu::noinline]] void recount(const FlowQueue& queue, FlowState old) {
        if (is_in_old_list(old)) hosts_.remove(old, table_.extras(queue));
        if (is_in_old_list(queue.state)) hosts_.add(queue, table_.extras(queue));
        if (old == FlowState::unused) {
            table_.set_unused(queue, false);
            ++used_queues_;
        } else if (queue.state == FlowState::unused) {
            table_.set_unused(queue, true);
            --used_queues_;
        }
    }

    FlowTable& table_;
    HostFairness hosts_;
    std::uint32_t used_queues_ = 0;
    std::uint32_t unresponsive_queues_ = 0;
    std::vector<std::uint32_t> decay_ring_;  ///< of slots
    std::size_t ring_mask_;
    std::size_t ring_start_ = 0;
    std::size_t ring_end_ = 0;
};

}  // namespace cakewire::queue::cake
