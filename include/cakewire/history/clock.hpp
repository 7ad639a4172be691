// The time under which history is written. It is the wall clock's, except while that is behind what has been
// written: then the history counts on by the steady clock.
//
// When the wall clock steps, and so shows that rows were written under a wrong time, this gives the
// corrections that move them. It reads no clock itself.
#pragma once

#include "cakewire/history/timeline.hpp"

namespace cakewire::history {

struct ClockReading {
    WallTime wall;
    Instant steady;
    bool is_synchronised = false;
};

/// What the archive must be told after a reading.
struct ClockNews {
    [[nodiscard]] std::size_t size() const { return corrections.size() + (gaps_are_real ? 1 : 0); }

    std::vector<TimeCorrection> corrections{};
    bool gaps_are_real = false;  ///< the box was off in them, so they count towards the age of rows
};

class Clock {
public:
    /// A smaller step is followed, and changes nothing else.
    static constexpr std::chrono::seconds least_step = 2min;

    /// Goes on from an earlier run's timeline. Call follow() next, with the same reading.
    Clock(Timeline timeline, const ClockReading& reading);

    [[nodiscard]] ClockNews follow(const ClockReading& reading);

    /// As of the last reading.
    [[nodiscard]] WallTime now() const { return timeline_.latest.value(); }
    [[nodiscard]] bool is_synchronised() const { return synchronised_since_.has_value(); }
    /// Whether now() differs from the wall clock, or is before any true time.
    [[nodiscard]] bool is_wrong() const { return behind_since_ || now() < earliest_true_time; }
    [[nodiscard]] const std::vector<Period>& gaps() const { return timeline_.gaps; }

private:
    struct Step {
        TimeCorrection correction;
        Instant taken;
    };

    void correct(const TimeCorrection& correction, ClockNews& news);
    void step_forward(const ClockReading& reading, ClockNews& news);
    /// Closes the gaps that the wall clock's return shows to have been jumps.
    void take_back_jumps(const ClockReading& reading, ClockNews& news);
    /// Returns whether the wall clock is to be followed, though it is behind.
    bool step_back(const ClockReading& reading, ClockNews& news);
    void verify(Instant steady, ClockNews& news);
    [[nodiscard]] bool is_more_than_drift(std::chrono::seconds step) const;

    Timeline timeline_;
    Instant counted_until_;  ///< the steady time that now() stands for
    std::optional<WallTime>
        unverified_since_;           ///< the start of the rows that no synchronised clock has dated
    bool is_guess_ = false;          ///< the run began behind, after an unknown time off
    std::optional<Step> last_step_;  ///< forward, and not yet known to be a correction
    std::optional<Instant> behind_since_;
    std::optional<Instant> synchronised_since_;  ///< without a step
};

}  // namespace cakewire::history
