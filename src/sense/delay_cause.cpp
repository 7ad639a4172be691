#include "cakewire/sense/delay_cause.hpp"

#include <cmath>

#include "cakewire/base/median.hpp"
#include "cakewire/wire/headers.hpp"
#include "signs.hpp"

namespace cakewire::sense {
namespace {

using Seconds = std::span<const Second>;

constexpr double light_use = 1.0 / 3;
constexpr std::size_t seconds_to_show_route = 10;
/// Evidence that a delay is not ours holds for this many seconds.
constexpr unsigned evidence_lasts = 30;
/// A long delay that stays level for this many seconds may be a route after all, as by satellite.
constexpr unsigned seconds_of_doubt = 300;

/// What a second carried is exact only to this, since a frame at either end may fall into another second.
constexpr Rate two_frames{2 * std::uint64_t{wire::full_frame_bytes} * 8};

bool is_recent(std::optional<unsigned> seconds_ago) { return seconds_ago && *seconds_ago <= evidence_lasts; }

double ratio_of(Rate part, Rate whole) {
    return static_cast<double>(part.bits_per_second) /
           static_cast<double>(std::max<std::uint64_t>(whole.bits_per_second, 1));
}

bool differ_by_more_than(double part, Rate one, Rate other) {
    const Rate step{std::max(one, other).bits_per_second - std::min(one, other).bits_per_second};
    return step > std::max(one.times(part), two_frames);
}

Seconds newest_of(Seconds seconds) { return seconds.last(std::min(seconds.size(), seconds_judged)); }

Rate median_on_line(Seconds seconds, Direction direction) {
    std::vector<Rate> rates;
    for (const Second& second : seconds) rates.push_back(second.on_line(direction));
    return median_of(rates);
}

/// From the least to the greatest of the seconds' least delays.
Duration spread_of(Seconds seconds) {
    const auto [least, most] = std::ranges::minmax_element(seconds, {}, &Second::least_added);
    return most->least_added - least->least_added;
}

bool has_no_queue(const Second& second) {
    return second.line && second.line->added.is_proven && second.least_added < second.allowed_delay() / 4 &&
           !second.is_delayed();
}

/// The part of the rate that was used. Without a rate, it is the part of what the line has carried.
double use_of(const Second& second, Direction direction) {
    const DirectionSummary& own = second.directions[direction];
    return ratio_of(second.on_line(direction), own.limit.limited() ? own.limit : own.most_without_queue);
}

/// Autorate keeps the rate near the load, so under it a low use only means that it has not caught up.
bool is_light(const Second& second, Direction direction) {
    return !second.directions[direction].is_steered && use_of(second, direction) < light_use;
}

bool shaper_is_the_limit(const Second& second, Direction direction) {
    constexpr double all = 0.98;
    const DirectionSummary& own = second.directions[direction];
    return own.limit.limited() && use_of(second, direction) >= all && !own.is_flooded();
}

/// Few lines are this slow, and fewer still are given a rate that is so far above theirs.
bool is_thin(const Second& second, Rate carried_before, Direction direction) {
    constexpr Rate slow_line{600'000};
    constexpr double thin_use = 1.0 / 16;
    const Rate carried = second.on_line(direction);
    // The way up of ADSL is that slow, and may have been given the rate of the way down.
    if (direction == Direction::up && carried_before < carried.times(0.5)) return false;
    return carried < slow_line && use_of(second, direction) < thin_use;
}

bool carries_too_little(const Second& second, Direction direction) {
    constexpr double most_acks = 0.1;
    const Rate carried = second.on_line(direction);
    const bool only_acks = !second.directions[direction].carries_data &&
                           ratio_of(carried, second.on_line(reverse_of(direction))) < most_acks;
    // On a very asymmetric line, ACKs alone can fill the way up.
    const bool surely_fit =
        carried <= second.directions[direction].most_without_queue || use_of(second, direction) < 0.2;
    return carried <= trickle || (only_acks && surely_fit);
}

bool queue_lies_in_the_other(const Second& second, Direction direction) {
    return second.line && !second.line->to_blame[direction] &&
           (second.line->added.down_share || !second.directions[direction].carries_data);
}

/// How often what the line was given has changed by more than this part, from one second to the next.
std::ptrdiff_t steps_beyond(double part, Seconds standing, Direction direction) {
    std::ptrdiff_t steps = 0;
    for (std::size_t index = 1; index < standing.size(); ++index) {
        const Rate one = standing[index - 1].on_line(direction);
        if (differ_by_more_than(part, one, standing[index].on_line(direction))) ++steps;
    }
    return steps;
}

bool timestamps_blame_down(const Second& second) {
    return second.line && second.line->added.down_share && second.line->to_blame.down;
}

/// A line that is full of our traffic carries the same each second, unless its capacity varies.
bool is_too_erratic(Seconds standing, const Second& second, Direction direction) {
    const DirectionSummary& own = second.directions[direction];
    if (own.is_steered) return false;
    // What goes up is counted before the modem's queue, and so varies even when it fills the line.
    if (direction == Direction::up) {
        return own.sent < own.most_without_queue.times(light_use) &&
               steps_beyond(0.3, standing, direction) >= seconds_needed;
    }
    if (std::ranges::none_of(standing, timestamps_blame_down))
        return steps_beyond(0.05, standing, direction) >= seconds_needed;
    return is_light(second, direction) && steps_beyond(0.1, standing, direction) >= seconds_needed;
}

bool fills_the_way_down(Seconds standing) {
    return standing.size() == seconds_judged && std::ranges::all_of(standing, timestamps_blame_down) &&
           steps_beyond(0.01, standing, Direction::down) == 0;
}

/// Had the load grown or the line slowed, the line would carry another amount than before.
bool is_as_before(const DirectionSummary& before, const Second& second, Direction direction) {
    const DirectionSummary& own = second.directions[direction];
    const Rate then = before.on_line(direction);
    const Rate carried = second.on_line(direction);
    // The rate did not hold such a load back, so it does not matter what autorate has made of the rate since.
    const bool was_light = before.limit.limited() && then < before.limit.times(light_use);
    if (was_light || (own.limit == before.limit && is_light(second, direction)))
        return !differ_by_more_than(0.15, then, carried);
    return own.limit == before.limit && shaper_is_the_limit(second, direction) &&
           std::abs(ratio_of(carried, then) - 1) < 0.02;
}

/// A queue of ours drains once the rate is under what the line carried.
bool cut_was_futile(Seconds standing, Rate carried_before, Direction direction) {
    constexpr double real_cut = 0.92;
    const bool is_draining =
        std::ranges::adjacent_find(standing, std::less_equal{}, &Second::least_added) == standing.end();
    if (standing.size() < seconds_judged || is_draining) return false;
    const auto all_show = [&](auto sign) {
        return std::ranges::all_of(standing, [&](const Second& second) {
            return !second.directions[direction].is_flooded() && sign(second.directions[direction]);
        });
    };
    if (all_show([](const DirectionSummary& own) { return own.could_be_cut; })) return true;
    if (!all_show([&](const DirectionSummary& own) {
            return own.limit.limited() && own.limit <= carried_before.times(real_cut);
        }))
        return false;
    // The line may have slowed to under the rate, which at autorate's lower bound is the likelier cause.
    const auto is_held = [&](const Second& second) { return shaper_is_the_limit(second, direction); };
    const std::ptrdiff_t held = std::ranges::count_if(standing, is_held);
    if (standing.back().directions[direction].is_steered)
        return held >= (direction == Direction::up ? seconds_needed : 1);
    return held >= seconds_needed || (use_of(standing.back(), direction) > 0.75 &&
                                      steps_beyond(0.02, standing, direction) >= seconds_needed);
}

}  // namespace

void CauseFinder::annotate(History& history) {
    constexpr unsigned seconds_remembered_unseen = 60;
    note_capacity(history);
    route_has_changed_ = false;
    Second& second = history.back();
    if (!episode_ && !second.is_delayed()) return;
    if (!episode_) episode_ = episode_after(history);
    Episode& episode = *episode_;
    ++episode.length;
    if (episode.since_cleared && ++*episode.since_cleared > evidence_lasts) episode.since_cleared.reset();
    if (episode.since_swing && ++*episode.since_swing > seconds_of_doubt) episode.since_swing.reset();
    if (!second.is_delayed()) {
        const bool is_measured = second.line && second.line->added.is_proven;
        ++(is_measured ? episode.without_delay : episode.without_reading);
        if (is_measured) episode.standing.clear();
        if (episode.without_delay == seconds_judged || episode.without_reading == seconds_remembered_unseen)
            episode_.reset();
        return;
    }
    episode.without_delay = episode.without_reading = 0;
    note_standing(episode, second);
    note_clearing(episode, second);
    second.cause = episode.cause;
    route_has_changed_ = is_route(episode, second);
    if (route_has_changed_) episode_.reset();
}

// One second can hold a burst that the modem's queue has absorbed, so it takes two.
void CauseFinder::note_capacity(History& history) {
    Second& second = history.back();
    const Second* before = history.size() > 1 ? &history[history.size() - 2] : nullptr;
    for (const Direction direction : both_directions) {
        Rate& most = most_without_queue_[direction];
        if (before != nullptr && has_no_queue(*before) && has_no_queue(second))
            most = std::max(most, std::min(before->on_line(direction), second.on_line(direction)));
        second.directions[direction].most_without_queue = most;
    }
}

CauseFinder::Episode CauseFinder::episode_after(const History& history) {
    // The newest second is delayed, and the delay may have begun in the one before.
    constexpr std::size_t seconds_of_onset = 2;
    constexpr double most_variation = 0.05;
    Episode episode;
    const auto recent = last_seconds(history);
    if (recent.size() < seconds_judged) return episode;
    const std::vector<Second> before(recent.begin() + seconds_of_onset, recent.end());
    for (const Direction direction : both_directions) {
        const Rate carried = episode.carried_before[direction] = median_on_line(before, direction);
        const auto is_steady = [&](const Second& second) {
            return has_no_queue(second) &&
                   !differ_by_more_than(most_variation, carried, second.on_line(direction));
        };
        if (std::ranges::all_of(before, is_steady))
            episode.steady_before[direction] = before.front().directions[direction];
    }
    return episode;
}

void CauseFinder::note_standing(Episode& episode, const Second& second) {
    std::vector<Second>& standing = episode.standing;
    if (second.least_added <= second.allowed_delay()) {
        standing.clear();
        return;
    }
    for (const Direction direction : both_directions) {
        const DirectionSummary& own = second.directions[direction];
        if (!standing.empty() && !own.is_steered && own.limit != standing.back().directions[direction].limit)
            episode.carried_before[direction] = median_on_line(newest_of(standing), direction);
    }
    if (standing.size() == seconds_to_show_route) standing.erase(standing.begin());
    standing.push_back(second);
    const Duration beyond_jitter = std::max<Duration>(30ms, second.least_added / 12);
    if (spread_of(standing) > beyond_jitter) episode.since_swing = 0;
}

bool CauseFinder::is_cleared(const Episode& episode, const Second& second, Direction direction) {
    const Seconds standing = newest_of(episode.standing);
    const std::optional<DirectionSummary>& before = episode.steady_before[direction];
    // A light load that joins a delay which was not ours has not caused it.
    const bool has_joined = episode.since_cleared && is_light(second, direction) &&
                            (direction == Direction::up || !fills_the_way_down(standing));
    return has_joined || carries_too_little(second, direction) ||
           is_thin(second, episode.carried_before[direction], direction) ||
           is_too_erratic(standing, second, direction) || queue_lies_in_the_other(second, direction) ||
           (before && is_as_before(*before, second, direction)) ||
           cut_was_futile(standing, episode.carried_before[direction], direction);
}

void CauseFinder::note_clearing(Episode& episode, const Second& second) {
    const bool both_are_cleared = std::ranges::all_of(
        both_directions, [&](Direction direction) { return is_cleared(episode, second, direction); });
    // Other settings may let our own traffic fill the line.
    if (second.is_stale) episode.since_cleared.reset();
    if (episode.cleared.size() == seconds_judged) episode.cleared.erase(episode.cleared.begin());
    episode.cleared.push_back(both_are_cleared);
    if (both_are_cleared && std::ranges::count(episode.cleared, true) >= seconds_needed)
        episode.since_cleared = 0;

    if (!both_are_cleared && !episode.since_cleared) {
        episode.cause = DelayCause::our_traffic;
    } else if (is_recent(episode.since_swing) || second.least_added >= longest_detour) {
        episode.cause = DelayCause::unseen_traffic;
    } else {
        episode.cause = DelayCause::unknown;
    }
}

bool CauseFinder::is_route(const Episode& episode, const Second& second) {
    const Duration level = std::max<Duration>(4ms, second.least_added / 20);
    if (episode.standing.size() < seconds_to_show_route || spread_of(episode.standing) > level ||
        is_recent(episode.since_swing) || second.least_added >= longest_detour)
        return false;
    // On a longer route, TCP may reach the rate only now and then.
    const auto still_reaches_rate = [&](Direction direction) {
        return std::ranges::any_of(episode.standing, [&](const Second& earlier) {
            const DirectionSummary& own = earlier.directions[direction];
            return shaper_is_the_limit(earlier, direction) && own.most_without_queue >= own.limit.times(0.98);
        });
    };
    return episode.since_cleared || std::ranges::all_of(both_directions, [&](Direction direction) {
               return is_cleared(episode, second, direction) || still_reaches_rate(direction);
           });
}

StandingQueue CauseFinder::standing_queue() const {
    // Autorate tries a cut again while the evidence still holds, so that the verdict does not flip.
    constexpr unsigned seconds_without_cuts = evidence_lasts / 2;
    if (!episode_ || episode_->standing.empty() || episode_->cause == DelayCause::unknown) return {};
    const Episode& episode = *episode_;
    const bool is_unseen = episode.cause == DelayCause::unseen_traffic;
    if (is_unseen && !episode.since_swing && episode.length > seconds_of_doubt) return {};
    return {
        .delay = episode.standing.back().least_added,
        .is_beyond_cuts = is_unseen && episode.since_cleared.value_or(evidence_lasts) < seconds_without_cuts};
}

}  // namespace cakewire::sense
