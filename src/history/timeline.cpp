#include "cakewire/history/timeline.hpp"

#include <algorithm>

namespace cakewire::history {

void Timeline::reach(WallTime now) {
    if (latest && now - *latest >= shortest_gap) gaps.push_back({*latest, now});
    latest = now;
}

void Timeline::correct(const TimeCorrection& correction) {
    const Period& period = correction.period;
    const auto move = [&](WallTime& time) {
        if (period.contains(time)) time += correction.by;
    };
    if (correction.by > 0s) {
        // The gap moves to the period's start. One that ended there, within a commit or so, stays.
        std::erase_if(gaps, [&](const Period& gap) { return gap.until > period.since + 1h; });
        gaps.push_back({period.since, period.since + correction.by});
        if (latest) latest = std::max(*latest, period.since);
    } else {
        for (Period& gap : gaps) {
            move(gap.since);
            move(gap.until);
        }
    }
    std::erase_if(gaps, [](const Period& gap) { return gap.length() < shortest_gap; });
    if (latest) move(*latest);
}

WallTime Timeline::older_than(std::chrono::seconds age) const {
    WallTime time = latest.value_or(WallTime{}) - age;
    for (auto gap = gaps.rbegin(); gap != gaps.rend() && time < gap->until; ++gap) time -= gap->length();
    return std::max(time, WallTime{});
}

}  // namespace cakewire::history
