// A limit on how often a thing may be done: so many at once, and then one in each interval. Its whole state
// is one instant, which the caller keeps.
#pragma once

#include <algorithm>

#include "cakewire/base/units.hpp"

namespace cakewire {

struct Allowance {
    /// Zero if it may be done now.
    [[nodiscard]] Duration wait(Instant paid_until, Instant now) const {
        return std::max(paid_until - now - (burst - 1) * interval, 0ns);
    }

    void spend(Instant& paid_until, Instant now) const { paid_until = std::max(paid_until, now) + interval; }

    /// Spends one if it may be done now, and says whether it may.
    [[nodiscard]] bool try_to_spend(Instant& paid_until, Instant now) const {
        if (wait(paid_until, now) != 0ns) return false;
        spend(paid_until, now);
        return true;
    }

    int burst;
    Duration interval;
};

}  // namespace cakewire
