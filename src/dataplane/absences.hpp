// The time for which any lcore of one direction has been kept off its CPU.
//
// The shaper sees lost time only while it has a backlog. TCP slows to what a starved lcore carries, so there
// may be none.
#pragma once

#include <algorithm>
#include <atomic>

#include "cakewire/base/units.hpp"

namespace cakewire::dataplane {

class Absences {
public:
    /// A busy kernel delays a thread by less than this as a matter of course.
    static constexpr Duration shortest = 20ms;

    /// Each stage reports its lcore's absence, so time that has been reported before is not added again.
    void note(Instant from, Instant until) {
        Instant counted = counted_until_.load(std::memory_order_relaxed);
        while (counted < until) {
            if (!counted_until_.compare_exchange_weak(counted, until, std::memory_order_relaxed)) continue;
            total_.fetch_add((until - std::max(from, counted)).count(), std::memory_order_relaxed);
            return;
        }
    }

    [[nodiscard]] Duration total() const { return Duration{total_.load(std::memory_order_relaxed)}; }

private:
    std::atomic<Instant> counted_until_{};
    std::atomic<Duration::rep> total_ = 0;
};

}  // namespace cakewire::dataplane
