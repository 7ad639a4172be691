#include "cakewire/history/clock.hpp"

#include <algorithm>
#include <utility>

namespace cakewire::history {

using std::chrono::days;
using std::chrono::minutes;
using std::chrono::seconds;

Clock::Clock(Timeline timeline, const ClockReading& reading)
    : timeline_{std::move(timeline)}, counted_until_{reading.steady} {
    const WallTime unwritten = timeline_.latest ? *timeline_.latest + 1s : WallTime{};
    is_guess_ = reading.wall < unwritten - least_step;
    timeline_.reach(is_guess_ ? unwritten : reading.wall);
    unverified_since_ = std::max<WallTime>(unwritten, floor<minutes>(now()));
}

ClockNews Clock::follow(const ClockReading& reading) {
    ClockNews news;
    const seconds elapsed = floor<seconds>(reading.steady - counted_until_);
    counted_until_ += elapsed;
    timeline_.latest = now() + elapsed;

    const bool has_stepped = reading.wall - now() > least_step;
    if (has_stepped || !reading.is_synchronised) synchronised_since_.reset();
    if (reading.is_synchronised && !synchronised_since_) synchronised_since_ = reading.steady;
    if (has_stepped) step_forward(reading, news);
    if (now() - reading.wall >= shortest_gap) take_back_jumps(reading, news);
    if (now() - reading.wall > least_step && !step_back(reading, news)) return news;

    behind_since_.reset();
    is_guess_ = false;
    counted_until_ = reading.steady;
    timeline_.reach(reading.wall);
    if (is_synchronised() && !is_wrong()) verify(reading.steady, news);
    return news;
}

void Clock::correct(const TimeCorrection& correction, ClockNews& news) {
    timeline_.correct(correction);
    if (unverified_since_ && correction.period.contains(*unverified_since_))
        *unverified_since_ += correction.by;
    last_step_.reset();
    news.corrections.push_back(correction);
}

// The best crystal and the worst differ by well under a thousandth.
bool Clock::is_more_than_drift(seconds step) const {
    return unverified_since_ && step > (now() - *unverified_since_) / 1000;
}

void Clock::step_forward(const ClockReading& reading, ClockNews& news) {
    const seconds step = reading.wall - now();
    if (now() < earliest_true_time) {
        correct({{WallTime{}, ceil<days>(now() + 1s)}, step}, news);
    } else if (is_guess_) {
        correct({{unverified_since_.value(), end_of_time}, step}, news);
    } else if (is_more_than_drift(step)) {
        last_step_ = Step{{{*unverified_since_, ceil<minutes>(now() + 1s)}, step}, reading.steady};
        unverified_since_ = floor<minutes>(reading.wall);
    }
}

void Clock::take_back_jumps(const ClockReading& reading, ClockNews& news) {
    // A clock that has left the last gap behind may be wrong itself, unless it is synchronised.
    if (gaps().empty() || (reading.wall >= gaps().back().until && !reading.is_synchronised)) return;
    seconds jumped{};
    for (const Period& gap : gaps()) jumped += gap.since >= earliest_true_time ? gap.length() : 0s;
    if (now() - reading.wall >= jumped + shortest_gap) return;
    while (!gaps().empty() && now() - reading.wall >= shortest_gap) {
        // The archive sees a gap end at its next commit, so a few rows may lie before that end.
        const Period after_gap{floor<days>(gaps().back().until - 1h), end_of_time};
        correct({after_gap, -std::min(now() - reading.wall, gaps().back().length())}, news);
    }
    is_guess_ = false;
}

bool Clock::step_back(const ClockReading& reading, ClockNews& news) {
    constexpr Duration time_to_be_set_right = 1h;
    if (!behind_since_) behind_since_ = reading.steady;
    const seconds lag = now() - reading.wall;
    const bool is_trusted = is_synchronised() && reading.wall >= earliest_true_time;
    if (lag < shortest_gap) {
        if (is_trusted && is_more_than_drift(lag)) correct({{*unverified_since_, end_of_time}, -lag}, news);
        return is_trusted || reading.steady - *behind_since_ >= time_to_be_set_right;
    }
    if (!is_trusted || reading.steady - std::max(*behind_since_, *synchronised_since_) < time_to_be_set_right)
        return false;
    correct({{std::min(reading.wall, unverified_since_.value_or(end_of_time)), end_of_time}, -lag}, news);
    return true;
}

void Clock::verify(Instant steady, ClockNews& news) {
    // A time service steps the clock first, and may tell the kernel that it is synchronised a poll later.
    constexpr Duration longest_poll = 20min;
    constexpr Duration time_to_prove_gaps = 24h;
    const std::optional<Step> step = std::exchange(last_step_, {});
    if (step && steady - step->taken <= longest_poll) correct(step->correction, news);
    unverified_since_.reset();
    if (gaps().empty() || steady - *synchronised_since_ < time_to_prove_gaps) return;
    timeline_.gaps.clear();
    news.gaps_are_real = true;
}

}  // namespace cakewire::history
