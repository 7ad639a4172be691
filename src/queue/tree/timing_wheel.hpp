// Holds nodes until their clocks are due, at a cost that does not grow with their number.
//
// The wheel has a slot for each 16 us of the next 67 ms. A node that is due later than that comes out early,
// and its owner puts it back.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "cakewire/base/index_set.hpp"
#include "cakewire/base/ring.hpp"
#include "cakewire/base/units.hpp"

namespace cakewire::queue::tree {

inline constexpr std::uint16_t not_on_wheel = IndexSet::capacity;

/// A node has `links` and a `wheel_slot`, for this class to keep.
template <typename Node>
class TimingWheel {
public:
    using Nodes = std::array<const Node*, 16>;

    static constexpr Duration tick{1U << 14U};

    [[nodiscard]] bool empty() const { return slots_in_use_.empty(); }
    /// When the first node comes out. The wheel must not be empty.
    [[nodiscard]] Instant next_time() const { return Instant{next_tick() * tick}; }
    /// When the node that first_due() last gave was to come out.
    [[nodiscard]] Instant last_time() const { return Instant{cursor_ * tick}; }

    void schedule(Node& node, Instant time, Instant now) {
        cancel(node);
        if (slots_in_use_.empty()) cursor_ = tick_of(now);
        const std::int64_t due = std::clamp(tick_of(time + tick - 1ns), cursor_, cursor_ + lap - 1);
        node.wheel_slot = slot_of(due);
        slots_[node.wheel_slot].push(node);
        slots_in_use_.insert(node.wheel_slot);
    }

    void cancel(Node& node) {
        if (node.wheel_slot == not_on_wheel) return;
        slots_[node.wheel_slot].erase(node);
        if (slots_[node.wheel_slot].empty()) slots_in_use_.erase(node.wheel_slot);
        node.wheel_slot = not_on_wheel;
    }

    /// The next node to come out, which stays until it is cancelled or scheduled again. Returns null if no
    /// node's time has come.
    Node* first_due(Instant now) {
        if (slots_in_use_.empty()) return nullptr;
        const std::int64_t present = tick_of(now);
        // After a long stall every node is due, and stays so if whole laps are skipped.
        if (present - cursor_ >= 2 * lap) cursor_ += ((present - cursor_) / lap - 1) * lap;
        const std::int64_t next = next_tick();
        cursor_ = std::min(next, std::max(present, cursor_));
        return next > present ? nullptr : &slots_[slot_of(next)].front();
    }

    /// Fills the front of `nodes` with those that first_due() will give next, and returns how many.
    std::size_t peek(Nodes& nodes, Instant now) const {
        constexpr std::int64_t most_slots = 8;
        if (empty()) return 0;
        std::size_t count = 0;
        const std::int64_t first = next_tick();
        for (std::int64_t at = first; at <= std::min(tick_of(now), first + most_slots - 1); ++at) {
            const Ring<Node>& slot = slots_[slot_of(at)];
            if (slot.empty()) continue;
            const Node* node = &slot.front();
            do {
                nodes[count] = node;
                ++count;
                if (count == nodes.size()) return count;
                node = node->links.next;
            } while (node != &slot.front());
        }
        return count;
    }

private:
    static constexpr std::int64_t lap = IndexSet::capacity;

    static std::int64_t tick_of(Instant time) { return time.time_since_epoch() / tick; }
    static std::uint16_t slot_of(std::int64_t ticks) { return static_cast<std::uint16_t>(ticks % lap); }

    [[nodiscard]] std::int64_t next_tick() const {
        const unsigned slot = slot_of(cursor_);
        return cursor_ + (slots_in_use_.next_from(slot) - slot) % IndexSet::capacity;
    }

    std::int64_t cursor_ = 0;  ///< in ticks; every node comes out within one lap from here
    IndexSet slots_in_use_;
    std::vector<Ring<Node>> slots_{IndexSet::capacity};
};

}  // namespace cakewire::queue::tree
