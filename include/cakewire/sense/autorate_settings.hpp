// What the rate controller of one direction is asked to do.
#pragma once

#include <algorithm>

#include "cakewire/base/units.hpp"

namespace cakewire::sense {

struct RateRange {
    Rate least;
    Rate most;

    friend bool operator==(RateRange, RateRange) = default;
};

inline constexpr unsigned default_headroom_percent = 6;

struct AutorateSettings {
    /// The same, but never above `most`.
    [[nodiscard]] AutorateSettings capped_at(Rate most) const {
        AutorateSettings capped = *this;
        capped.range = {std::min(range.least, most), std::min(range.most, most)};
        capped.start = std::min(start, most);
        return capped;
    }

    RateRange range;
    Rate start;                                            ///< within the range
    bool dry_run = false;                                  ///< decide, but leave the shaper's rate alone
    unsigned headroom_percent = default_headroom_percent;  ///< of the capacity, to leave unused at rest

    friend bool operator==(const AutorateSettings&, const AutorateSettings&) = default;
};

}  // namespace cakewire::sense
