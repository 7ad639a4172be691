#include "cakewire/sense/rate_controller.hpp"

#include <cmath>

#include "cakewire/wire/headers.hpp"

namespace cakewire::sense {
namespace {

// Seeing a queue.
constexpr Duration longest_gap_in_run = 150ms;
constexpr Duration longest_measurement = 1s;
constexpr Duration shortest_measurement = 70ms;
constexpr int frames_in_measurement = 16;
/// Traffic below this part of the range's lower end is too little to have caused a queue.
constexpr double least_credible_capacity = 0.5;
/// Arrivals this far above the rate are a burst that the shaper is already reining in.
constexpr double burst_margin = 1.02;

// Cutting.
/// A cut aims to drain the queue in this time, within the bounds below.
constexpr double drain_seconds = 0.2;
constexpr double smallest_cut = 0.06;
constexpr double largest_cut = 0.25;
constexpr Duration between_reviews = 200ms;
/// A delay that has changed by less than one part in this many has not moved.
constexpr int unmoved_fraction = 10;
constexpr unsigned futility_of_full_cut = 2;
constexpr unsigned futility_of_partial_cut = 1;
constexpr unsigned most_futility = 2 * futility_of_full_cut;

// Resting.
constexpr double resting_share = 0.97;
constexpr Duration shortest_rest = 250ms;
constexpr Duration longest_rest = 2s;
constexpr double same_capacity = 0.06;

// Raising.
/// Just under four of the daemon's ticks, so that every fourth tick raises.
constexpr Duration between_raises = 95ms;
constexpr Duration oldest_signal_for_raise = 250ms;
constexpr double smallest_raise = 0.005;
constexpr double largest_raise = 0.08;
constexpr double near_capacity = 0.04;
constexpr double growth_on_open_line = 1.4;
constexpr double growth_near_capacity = 1.15;
constexpr double growth_without_use = 0.75;
constexpr double growth_at_sign_of_queue = 0.5;
constexpr int raises_in_standing_delay = 8;

/// A dry run decides no more often than this, since its decisions only fill the log.
constexpr Duration between_dry_decisions = 1s;
constexpr std::uint64_t rate_step_bits = 1000;

double bits_of(Rate rate) { return static_cast<double>(rate.bits_per_second); }
Rate scaled(Rate rate, double factor) { return {static_cast<std::uint64_t>(bits_of(rate) * factor)}; }
bool are_within(double fraction, Rate rate, Rate other) {
    return std::abs(bits_of(rate) - bits_of(other)) < fraction * bits_of(other);
}
bool is_burst(Rate crossing, Rate rate) { return crossing >= scaled(rate, burst_margin); }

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

std::optional<Decision> RateController::step(const Load& load, const std::optional<DelaySignal>& delay,
                                             Instant now) {
    if (!delay) return end_drain(0ns, now);
    track_queue(*delay);
    if (!queued_.empty()) return cut(load, *delay, now);
    if (drain_) return end_drain(delay->added, now);
    return raise(load, *delay, now);
}

bool RateController::cuts_are_futile() const { return drain_ && drain_->futility >= most_futility; }

void RateController::track_queue(const DelaySignal& delay) {
    // With hysteresis, a drain does not end as soon as the queue dips under the tolerance.
    const Duration threshold = drain_ ? delay.tolerance * 2 / 3 : delay.tolerance;
    if (!delay.to_blame || delay.added <= threshold) {
        queued_.clear();
        return;
    }
    // A gap in the round trips may be an outage, or a pause in which the queue emptied. Either breaks the
    // run.
    const Duration longest_gap = std::max(longest_gap_in_run, delay.round_trip / 2);
    if (!queued_.empty() && delay.seen - queued_.back().seen > longest_gap) queued_.clear();
    if (queued_.empty() || delay.seen > queued_.back().seen) queued_.push_back(delay);
    while (queued_.size() > 2 && delay.seen - queued_[1].seen > longest_measurement) queued_.pop_front();
}

// Measures over the latest part of the run that is long enough. What comes down has crossed the line when it
// arrives. What goes up crosses after it has left, so there the capacity is what we sent between two packets,
// over the time between their answers.
std::optional<Rate> RateController::measure_capacity(const Load& load) const {
    const Duration frames_time = frames_in_measurement * rate().time_of(ByteSize{wire::full_frame_bytes});
    const Duration long_enough = std::clamp(frames_time, shortest_measurement, longest_measurement);
    const DelaySignal& last = queued_.back();
    const auto first = std::find_if(queued_.rbegin(), queued_.rend(), [&](const DelaySignal& earlier) {
        return last.seen - earlier.seen >= long_enough;
    });
    if (first == queued_.rend()) return std::nullopt;
    if (direction_ == Direction::down) return load.arrived(first->seen, last.seen);

    const Duration baseline = last.round_trip - last.added;
    const Instant first_sent = first->seen - first->added - baseline;
    const Instant last_sent = last.seen - last.round_trip;
    if (last_sent <= first_sent) return std::nullopt;
    return scaled(load.sent(first_sent, last_sent),
                  to_seconds(last_sent - first_sent) / to_seconds(last.seen - first->seen));
}

std::optional<Decision> RateController::cut(const Load& load, const DelaySignal& delay, Instant now) {
    raise_fraction_ = 0;
    standing_delay_ = 0ns;
    const std::optional<Rate> capacity = measure_capacity(load);
    if (!capacity) return std::nullopt;
    if (!drain_) {
        if (*capacity < scaled(settings_.range.least, least_credible_capacity)) {
            queued_.clear();
            return std::nullopt;
        }
        if (is_burst(*capacity, rate())) return std::nullopt;
        drain_ = Drain{.rate_before = rate()};
    }
    Drain& drain = *drain_;
    if (now < drain.next_review) return std::nullopt;
    review(drain, *capacity, delay, now);
    if (cuts_are_futile()) return std::nullopt;

    if (!is_burst(*capacity, rate())) ++cuts_;
    const double depth = std::clamp(to_seconds(delay.added) / drain_seconds, smallest_cut, largest_cut);
    return decide(std::min(scaled(*capacity, 1 - depth), drain.rate_before), Reason::bloat, delay.added);
}

void RateController::review(Drain& drain, Rate capacity, const DelaySignal& delay, Instant now) const {
    const bool has_cut = drain.capacity.limited();
    const Duration noise = std::max(delay.tolerance / 2, delay.added / unmoved_fraction);
    const bool is_unmoved = has_cut && abs(delay.added - drain.added_delay) < noise;
    // While more arrives than the rate, the last cut has not taken full effect, so it proves less.
    if (is_unmoved && !settings_.dry_run)
        drain.futility += is_burst(capacity, rate()) ? futility_of_partial_cut : futility_of_full_cut;
    drain.capacity = capacity;
    drain.added_delay = delay.added;
    // A cut takes a round trip to show.
    const Duration interval = settings_.dry_run ? between_dry_decisions : between_reviews;
    drain.next_review = now + std::max(interval, delay.round_trip * 3 / 2);
}

std::optional<Decision> RateController::end_drain(Duration added_delay, Instant now) {
    if (!drain_) return std::nullopt;
    const Drain drain = *drain_;
    drain_.reset();
    // A line that shows the same capacity again is steady, and need not be probed so often.
    const bool is_steady = are_within(same_capacity, drain.capacity, last_capacity_);
    rest_ = is_steady ? std::min(2 * rest_, longest_rest) : shortest_rest;
    next_raise_ = now + rest_;
    last_capacity_ = drain.capacity;
    return decide(std::min(scaled(drain.capacity, resting_share), drain.rate_before), Reason::drained,
                  added_delay);
}

std::optional<Decision> RateController::undo_cuts() {
    queued_.clear();
    if (!drain_) return std::nullopt;
    const Drain drain = *drain_;
    drain_.reset();
    return decide(drain.rate_before, Reason::path_changed, drain.added_delay);
}

double RateController::growth_of_raises(const DelaySignal& delay) const {
    const bool queue_is_starting = delay.added - standing_delay_ > delay.tolerance / 3;
    if (queue_is_starting) return growth_at_sign_of_queue;
    return are_within(near_capacity, rate(), last_capacity_) ? growth_near_capacity : growth_on_open_line;
}

std::optional<Decision> RateController::raise(const Load& load, const DelaySignal& delay, Instant now) {
    if (now < next_raise_) return std::nullopt;
    const Duration interval = settings_.dry_run ? between_dry_decisions : between_raises;
    next_raise_ = now + std::max(interval, delay.round_trip / 2);
    const bool is_recent = now - delay.seen < std::max(oldest_signal_for_raise, delay.round_trip);
    if (!is_recent || !load.is_saturated() || delay.added > delay.tolerance) {
        raise_fraction_ *= growth_without_use;
        return std::nullopt;
    }
    raise_fraction_ = std::clamp(raise_fraction_ * growth_of_raises(delay), smallest_raise, largest_raise);
    // The standing delay follows the added delay down at once, but up only slowly.
    standing_delay_ += (delay.added - standing_delay_) / raises_in_standing_delay;
    standing_delay_ = std::min(standing_delay_, delay.added);
    return decide(scaled(rate(), 1 + raise_fraction_), Reason::full_use, delay.added);
}

std::optional<Decision> RateController::decide(Rate rate, Reason reason, Duration added_delay) {
    const Rate rounded{rate.bits_per_second / rate_step_bits * rate_step_bits};
    const Rate chosen = std::clamp(rounded, settings_.range.least, settings_.range.most);
    if (chosen == latest_.rate) return std::nullopt;
    const bool repeats = reason == Reason::full_use && latest_.reason == reason;
    latest_ = {chosen, reason, added_delay, repeats};
    return latest_;
}

}  // namespace cakewire::sense
