// What one direction's capacity has been: when it was last measured, and as a rule.
#pragma once

#include <algorithm>

#include "cakewire/base/units.hpp"

namespace cakewire::sense {

Rate part_way(Rate from, Rate to, double part);

class CapacityMemory {
public:
    /// A queue has stood, and meanwhile the line carried this.
    void note_capacity(Rate capacity, Instant now);
    /// The line has carried this with no queue.
    void note_carried(Rate rate) { usual_ = std::max(usual_, rate); }

    /// Both are zero until there is something to go by.
    [[nodiscard]] Rate latest() const { return latest_; }
    [[nodiscard]] Rate usual() const { return usual_; }
    /// For how long the capacity has kept coming out the same.
    [[nodiscard]] Duration steady_for() const { return measured_ - steady_since_; }
    [[nodiscard]] bool has_lately_been_far_higher() const;
    [[nodiscard]] bool is_near_latest(Rate rate) const;
    /// Whether this rate is low for a dip in the capacity, which may end at any time.
    [[nodiscard]] bool may_return_from(Rate rate) const;

private:
    Rate latest_;
    Rate usual_;
    Rate level_;    ///< the mean of the measurements since `steady_since_`
    Rate highest_;  ///< of the levels of the last few minutes
    Instant highest_measured_;
    Instant steady_since_;
    Instant measured_;
};

}  // namespace cakewire::sense
