// How far the history's time has come, and the gaps in it.
//
// A gap is two days or more in which nothing was written. Either the box was off, or its clock jumped ahead,
// and only a synchronised clock can tell which. Until one has, a gap does not count towards the age of a row.
#pragma once

#include "cakewire/history/change_log.hpp"

namespace cakewire::history {

/// A clock that shows an earlier time has never been set.
inline constexpr WallTime earliest_true_time = std::chrono::sys_days{std::chrono::year{2020} / 1 / 1};
/// Later than any time that a clock can show.
inline constexpr WallTime end_of_time = std::chrono::sys_days{std::chrono::year{9999} / 1 / 1};
inline constexpr std::chrono::seconds shortest_gap = std::chrono::days{2};

struct Period {
    [[nodiscard]] std::chrono::seconds length() const { return until - since; }
    [[nodiscard]] bool contains(WallTime time) const { return time >= since && time < until; }

    friend bool operator==(const Period&, const Period&) = default;

    WallTime since;
    WallTime until;  ///< the first second that is not in it
};

/// Says that what was written in `period` really happened `by` later, or earlier if that is negative.
struct TimeCorrection {
    Period period;
    std::chrono::seconds by;
};

struct Timeline {
    void reach(WallTime now);
    void correct(const TimeCorrection& correction);
    /// The time before which every row is surely older than `age`.
    [[nodiscard]] WallTime older_than(std::chrono::seconds age) const;

    std::optional<WallTime> latest{};  ///< nothing in a new history
    std::vector<Period> gaps{};        ///< the earliest first
};

}  // namespace cakewire::history
