// What the rate controller of one direction is asked to do.
#pragma once

#include "cakewire/base/units.hpp"

namespace cakewire::sense {

struct RateRange {
    Rate least;
    Rate most;

    friend bool operator==(RateRange, RateRange) = default;
};

struct AutorateSettings {
    RateRange range;
    Rate start;            ///< within the range
    bool dry_run = false;  ///< decide, but leave the shaper's rate alone

    friend bool operator==(const AutorateSettings&, const AutorateSettings&) = default;
};

}  // namespace cakewire::sense
