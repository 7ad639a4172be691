#include "cakewire/sense/rate_controller.hpp"

#include <cmath>

#include "cakewire/wire/headers.hpp"

namespace cakewire::sense {
namespace {

constexpr double smallest_raise = 0.005;
constexpr double largest_raise = 0.08;
constexpr Duration shortest_rest = 250ms;
constexpr Duration longest_rest = 2s;

double bits_of(Rate rate) { return static_cast<double>(rate.bits_per_second); }
Rate scaled(Rate rate, double factor) { return {static_cast<std::uint64_t>(bits_of(rate) * factor)}; }
bool are_within(double fraction, Rate rate, Rate other) {
    return std::abs(bits_of(rate) - bits_of(other)) < fraction * bits_of(other);
}

}  // namespace

const char* words_of(Reason reason) {
    switch (reason) {
        case Reason::start: break;
        case Reason::bloat: return "a queue stands in the modem";
        case Reason::drained: return "the modem's queue has drained";
        case Reason::full_use: return "the rate is in full use, with no queue in the modem";
        case Reason::path_changed: return "cuts did not help, so the path has changed";
    }
    return "nothing has called for a change";
}

std::optional<Decision> RateController::step(const Load& load, const std::optional<Delay>& delay,
                                             Instant now) {
    if (!delay) return end_episode(0ns, now);
    follow(*delay);
    if (!queued_.empty()) return meet_queue(load, *delay, now);
    return episode_ ? end_episode(delay->excess, now) : raise(load, *delay, now);
}

// A gap in the round trips may be an outage, or a pause in which the queue emptied. Either breaks the run.
void RateController::follow(const Delay& delay) {
    const bool queued =
        delay.to_blame && delay.excess > (episode_ ? delay.tolerance * 2 / 3 : delay.tolerance);
    const Duration longest_gap = std::max<Duration>(150ms, delay.round_trip / 2);
    if (!queued || (!queued_.empty() && delay.seen - queued_.back().seen > longest_gap)) queued_.clear();
    if (queued && (queued_.empty() || delay.seen > queued_.back().seen)) queued_.push_back(delay);
    while (queued_.size() > 2 && delay.seen - queued_[1].seen > 1s) queued_.pop_front();
}

// Over the latest part of the run that is long enough to measure. What goes up crosses the line after it has
// left us, so there it is what we sent between two packets, over the time between their answers.
std::optional<Rate> RateController::capacity_shown(const Load& load) const {
    const Duration enough = std::max<Duration>(70ms, 16 * rate().time_of(ByteSize{wire::full_frame_bytes}));
    const Delay& last = queued_.back();
    const auto first = std::find_if(queued_.rbegin(), queued_.rend(), [&](const Delay& earlier) {
        return last.seen - earlier.seen >= std::min<Duration>(enough, 1s);
    });
    if (first == queued_.rend()) return std::nullopt;
    if (direction_ == Direction::down) return load.arrived(first->seen, last.seen);
    const Instant from = first->seen - first->excess - (last.round_trip - last.excess);
    const Instant to = last.seen - last.round_trip;
    if (to <= from) return std::nullopt;
    return scaled(load.sent(from, to), to_seconds(to - from) / to_seconds(last.seen - first->seen));
}

std::optional<Decision> RateController::meet_queue(const Load& load, const Delay& delay, Instant now) {
    raise_by_ = 0;
    standing_excess_ = 0ns;
    const std::optional<Rate> capacity = capacity_shown(load);
    if (!capacity || (episode_ && now < episode_->next_review)) return std::nullopt;
    // Far less than the line can ever do is too little traffic to be the cause. More than the rate is a burst
    // that the shaper is already reining in.
    const bool too_little = *capacity < scaled(settings_.range.least, 0.5);
    const bool within_capacity = scaled(rate(), 1.02) <= *capacity;
    if (!episode_ && too_little) queued_.clear();
    if (!episode_ && (too_little || within_capacity)) return std::nullopt;

    Episode& episode = episode_ ? *episode_ : episode_.emplace(Episode{rate()});
    const bool unmoved = episode.capacity.limited() && abs(delay.excess - episode.excess) <
                                                           std::max(delay.tolerance / 2, delay.excess / 10);
    // While more arrives than the rate, the last cut has not fully bitten, so that counts for less.
    episode.doubt += unmoved && !settings_.dry_run ? (within_capacity ? 1U : 2U) : 0U;
    episode.capacity = *capacity;
    episode.excess = delay.excess;
    episode.next_review = now + std::max<Duration>(settings_.dry_run ? 1s : 200ms, delay.round_trip * 3 / 2);
    if (cuts_are_futile()) return std::nullopt;

    const double drain = std::clamp(to_seconds(delay.excess) / 0.2, 0.06, 0.25);
    cuts_ += within_capacity ? 0 : 1;
    return decide(std::min(scaled(*capacity, 1 - drain), episode.rate_before), Reason::bloat, delay.excess);
}

// A line that shows the same capacity again is steady, and need not be tried so often.
std::optional<Decision> RateController::end_episode(Duration excess, Instant now) {
    if (!episode_) return std::nullopt;
    const Episode episode = *std::exchange(episode_, std::nullopt);
    rest_ = are_within(0.06, episode.capacity, last_capacity_) ? std::min(2 * rest_, longest_rest)
                                                               : shortest_rest;
    next_raise_ = now + rest_;
    last_capacity_ = episode.capacity;
    return decide(std::min(scaled(episode.capacity, 0.97), episode.rate_before), Reason::drained, excess);
}

std::optional<Decision> RateController::relent() {
    queued_.clear();
    if (!episode_) return std::nullopt;
    const Episode episode = *std::exchange(episode_, std::nullopt);
    return decide(episode.rate_before, Reason::path_changed, episode.excess);
}

// Raises gather pace, but less where the capacity last lay, and they slow at the first sign of a queue.
double RateController::raises_growth(const Delay& delay) const {
    if (delay.excess - standing_excess_ > delay.tolerance / 3) return 0.5;
    return are_within(0.04, rate(), last_capacity_) ? 1.15 : 1.4;
}

std::optional<Decision> RateController::raise(const Load& load, const Delay& delay, Instant now) {
    if (now < next_raise_) return std::nullopt;
    next_raise_ = now + std::max<Duration>(settings_.dry_run ? 1s : 95ms, delay.round_trip / 2);
    const bool timely = now - delay.seen < std::max<Duration>(250ms, delay.round_trip);
    if (!timely || !load.is_saturated() || delay.excess > delay.tolerance) {
        raise_by_ *= 0.75;
        return std::nullopt;
    }
    raise_by_ = std::clamp(raise_by_ * raises_growth(delay), smallest_raise, largest_raise);
    standing_excess_ = std::min(delay.excess, standing_excess_ + (delay.excess - standing_excess_) / 8);
    return decide(scaled(rate(), 1 + raise_by_), Reason::full_use, delay.excess);
}

std::optional<Decision> RateController::decide(Rate rate, Reason reason, Duration excess) {
    rate = std::clamp(Rate{rate.bits_per_second / 1000 * 1000}, settings_.range.least, settings_.range.most);
    if (rate == latest_.rate) return std::nullopt;
    latest_ = {rate, reason, excess, reason == Reason::full_use && latest_.reason == reason};
    return latest_;
}

}  // namespace cakewire::sense
