#include "cakewire/sense/rate_controller.hpp"

#include <cmath>
#include <utility>

#include "cakewire/sense/queue_gauge.hpp"
#include "cakewire/wire/headers.hpp"

namespace cakewire::sense {
namespace {

// The constants here were fitted in the simulator, on seeded traces of each kind of line that it has.

constexpr Duration longest_measurement = 1s;
/// Traffic below this part of the range's lower end is too little to have caused a queue.
constexpr double least_credible_capacity = 0.5;
/// Arrivals this far above the rate are a burst that the shaper is already reining in.
constexpr double burst_margin = 1.02;

/// A change of the rate shows after a round trip and this many frames.
constexpr unsigned feedback_frames = 14;

constexpr Duration between_reviews = 200ms;
/// A delay that has changed by less than one part in this many has not moved.
constexpr int unmoved_fraction = 10;
constexpr unsigned futility_of_full_cut = 2;
constexpr unsigned futility_of_partial_cut = 1;
constexpr unsigned most_futility = 2 * futility_of_full_cut;

/// A dry run decides no more often than this, since its decisions only fill the log.
constexpr Duration between_dry_decisions = 1s;
constexpr std::uint64_t rate_step_bits = 1000;

bool is_burst(Rate crossing, Rate rate) { return crossing >= rate.times(burst_margin); }

/// TCP moves in whole frames, so on a slow line every wait and measurement must be longer.
Duration time_of_frames(unsigned frames, Rate rate) {
    return rate.time_of(ByteSize{wire::full_frame_bytes}) * frames;
}

/// A longer gap in the round trips is an outage, or a pause in which any queue has emptied.
Duration longest_gap_after(const DelaySignal& delay) {
    return std::max<Duration>({250ms, delay.round_trip / 2, 3 * delay.spacing});
}

/// The part of the capacity to leave free, for the queue to drain in about a round trip.
double depth_of_cut(const DelaySignal& delay) {
    constexpr double shallowest = 0.05;
    constexpr double deepest = 0.9;
    const Duration drain_time = std::max<Duration>(85ms, times(delay.baseline, 0.9));
    return std::clamp(to_seconds(delay.own) / to_seconds(delay.own + drain_time), shallowest, deepest);
}

}  // namespace

const char* words_of(Reason reason) {
    switch (reason) {
        case Reason::start: break;
        case Reason::bloat: return "a queue stands in the modem";
        case Reason::drained: return "the modem's queue has drained";
        case Reason::full_use: return "the rate is in full use, with no queue in the modem";
        case Reason::path_changed: return "cuts did not help, so the path has changed";
        case Reason::unseen_traffic: return "the modem's queue is of traffic that goes round this box";
        case Reason::idle: return "the line has gone quiet, and usually carries this";
        case Reason::blind:
            return "it is blind: the traffic gives too few round trips, and so does any --ping";
        case Reason::no_baseline: return "the round trip without a queue is not known yet";
    }
    return "nothing has called for a change";
}

RateController::RateController(const AutorateSettings& settings, Direction direction, Instant now)
    : settings_{settings}, direction_{direction}, latest_{.rate = settings.start, .made = now} {
    memory_.note_carried(settings.start);
}

std::optional<Decision> RateController::step(const Load& load, const std::optional<DelaySignal>& delay,
                                             Instant now) {
    if (load.is_loaded()) last_loaded_ = now;
    if (aqm_rtt_ != 0ns && now >= aqm_rtt_expires_) {
        aqm_rtt_ = 0ns;
        return decide(latest_.rate, latest_.reason, latest_.added_delay, now);
    }
    if (delay && has_met_outage(*delay)) return std::nullopt;
    if (delay) track_queue(*delay);
    if (delay && !queued_.empty()) return cut(load, *delay, now);
    if (drain_) return end_drain(delay, now);
    if (now - last_loaded_ > 1s && memory_.latest().limited())
        return decide(resting_rate(memory_.usual()), Reason::idle, 0ns, now);
    if (!delay) return std::nullopt;

    if (delay->added > delay->tolerance) last_queue_ = now;
    // The round trips have yet to answer for what crossed after this.
    const Instant answered = now - delay->round_trip;
    if (last_queue_ < answered - 1s) memory_.note_carried(load.on_line(answered - 1s, answered));
    return raise(load, *delay, now);
}

bool RateController::cuts_are_futile() const { return drain_ && drain_->futility >= most_futility; }

bool RateController::is_probing() const {
    constexpr double as_good_as_all = 0.97;
    return drain_ || rate() > memory_.latest().times(as_good_as_all);
}

Rate RateController::resting_rate(Rate capacity) const {
    return capacity.times(1 - settings_.headroom_percent / 100.0);
}

// What an outage has held up comes late, however little of it there is. Only what is sent afterwards shows
// whether a queue stands.
bool RateController::has_met_outage(const DelaySignal& delay) {
    constexpr Duration shortest_outage = 500ms;
    if (delay.seen != previous_.seen) {
        const Duration gap = delay.seen - previous_.seen;
        if (queued_.empty() && gap > std::max(shortest_outage, longest_gap_after(previous_)))
            outage_ended_ = delay.seen;
        previous_ = delay;
    }
    return delay.seen - delay.round_trip < outage_ended_;
}

void RateController::track_queue(const DelaySignal& delay) {
    // With hysteresis, a drain does not end as soon as the queue dips under the tolerance.
    const Duration threshold = drain_ ? delay.tolerance * 4 / 5 : delay.tolerance;
    if (!delay.to_blame || delay.added <= threshold) {
        queued_.clear();
        return;
    }
    if (!queued_.empty() && delay.seen - queued_.back().seen > longest_gap_after(delay)) queued_.clear();
    if (queued_.empty() || delay.seen > queued_.back().seen) queued_.push_back(delay);
    while (queued_.size() > 2 && delay.seen - queued_[1].seen > longest_measurement) queued_.pop_front();
}

// What comes down has crossed the line when it arrives. What goes up crosses after it has left, so there the
// capacity is what we sent between two packets, over the time between their answers.
std::optional<Rate> RateController::measure_capacity(const Load& load) const {
    const auto time_for = [&](unsigned frames, Duration least) {
        return std::clamp(time_of_frames(frames, expected_rate()), least, longest_measurement);
    };
    const Duration long_enough = time_for(10, 28ms);
    const Duration ample = time_for(38, 120ms);
    const DelaySignal& last = queued_.back();
    auto first = std::find_if(queued_.rbegin(), queued_.rend(),
                              [&](const DelaySignal& earlier) { return last.seen - earlier.seen >= ample; });
    if (first == queued_.rend()) --first;
    if (last.seen - first->seen < long_enough) return std::nullopt;
    if (direction_ == Direction::down) return load.on_line(first->seen, last.seen);

    const Instant first_sent = first->seen - first->added - last.baseline;
    const Instant last_sent = last.seen - last.added - last.baseline;
    if (last_sent <= first_sent) return std::nullopt;
    return load.on_line(first_sent, last_sent)
        .times(to_seconds(last_sent - first_sent) / to_seconds(last.seen - first->seen));
}

std::optional<Decision> RateController::cut(const Load& load, const DelaySignal& delay, Instant now) {
    constexpr double tolerances_of_a_burst = 4.7;
    raise_fraction_ = 0;
    standing_delay_ = 0ns;
    last_queue_ = now;
    const std::optional<Rate> capacity = measure_capacity(load);
    if (!capacity) return std::nullopt;
    if (!drain_) {
        if (*capacity < settings_.range.least.times(least_credible_capacity)) {
            queued_.clear();
            return std::nullopt;
        }
        if (is_burst(*capacity, rate()) && delay.added < times(delay.tolerance, tolerances_of_a_burst))
            return std::nullopt;
        drain_ = Drain{.rate_before = rate(), .capacity = *capacity};
        ++cuts_;
    }
    Drain& drain = *drain_;
    if (settings_.dry_run && now < drain.next_review) return std::nullopt;
    drain.note(*capacity, delay.added);
    if (now >= drain.next_review) review(drain, load, delay, now);
    if (cuts_are_futile()) return std::nullopt;

    if (direction_ == Direction::down) slow_aqm(delay, now);
    const Rate draining = std::min(*capacity, drain.capacity).times(1 - depth_of_cut(delay));
    return decide(std::min(draining, drain.rate_before), Reason::bloat, delay.added, now);
}

// Once the queue is falling, the line may have gaps, so a lower measurement proves nothing.
void RateController::Drain::note(Rate measured, Duration added) {
    constexpr double fallen_part = 0.86;
    constexpr double weight_of_rise = 0.27;
    peak = std::max(peak, added);
    highest_capacity = std::max(highest_capacity, measured);
    if (added >= times(peak, fallen_part)) {
        capacity = measured;
    } else if (measured > capacity) {
        capacity = part_way(capacity, measured, weight_of_rise);
    }
}

// A cut of down moves the modem's queue into ours. An AQM that is tuned for a short round trip would then
// drop far more than the senders need to hear, and they would leave the line idle afterwards.
void RateController::slow_aqm(const DelaySignal& delay, Instant now) {
    constexpr double round_trips = 2.4;
    constexpr double intervals_in_force = 7.5;
    if (delay.added <= 10ms) return;
    aqm_rtt_ = std::max(aqm_rtt_, times(delay.round_trip, round_trips));
    aqm_rtt_expires_ = now + std::min<Duration>(times(aqm_rtt_, intervals_in_force), 4s);
}

// The lower bound may have stopped a cut short of the capacity, and such a cut proves nothing.
bool RateController::cut_would_drain(const Drain& drain) const {
    constexpr double margin = 0.9;
    return !is_at_floor() ||
           (rate() < drain.highest_capacity.times(margin) && drain.capacity > rate().times(margin));
}

void RateController::review(Drain& drain, const Load& load, const DelaySignal& delay, Instant now) const {
    const bool has_cut = drain.next_review != Instant{};
    const Duration noise = std::max(delay.tolerance / 2, delay.added / unmoved_fraction);
    const bool is_unmoved = has_cut && abs(delay.added - drain.added_delay) < noise;
    // While more arrives than the rate, the last cut has not taken full effect, so it proves less.
    if (is_unmoved && !settings_.dry_run && delay.added < longest_detour && !load.is_flooded() &&
        cut_would_drain(drain))
        drain.futility += is_burst(drain.capacity, rate()) ? futility_of_partial_cut : futility_of_full_cut;
    drain.added_delay = delay.added;
    // A cut takes a round trip to show.
    const Duration interval = settings_.dry_run ? between_dry_decisions : between_reviews;
    drain.next_review = now + std::max(interval, delay.round_trip * 3 / 2);
}

std::optional<Decision> RateController::end_drain(const std::optional<DelaySignal>& delay, Instant now) {
    if (!drain_) return std::nullopt;
    const Drain drain = *drain_;
    drain_.reset();
    memory_.note_capacity(drain.capacity, now);
    next_raise_ = now + time_to_rest();
    return decide(std::min(resting_rate(drain.capacity), drain.rate_before), Reason::drained,
                  delay ? delay->added : 0ns, now);
}

// The longer a line has been steady, the less often it is probed. One that has lately carried far more may do
// so again, and is probed more often, unless slow feedback makes each probe's queue long and lasting.
Duration RateController::time_to_rest() const {
    constexpr double part_of_steady_time = 0.37;
    constexpr Duration slow_feedback = 150ms;
    const Duration feedback = previous_.baseline + time_of_frames(feedback_frames, memory_.latest());
    const double slowness = std::min(to_seconds(feedback) / to_seconds(slow_feedback), 1.0);
    const double part =
        part_of_steady_time * (memory_.has_lately_been_far_higher() ? slowness * slowness : 1);
    const Duration shortest = 285ms + time_of_frames(36, memory_.latest());
    return std::min<Duration>(std::max(times(memory_.steady_for(), part), shortest), 30s);
}

std::optional<Decision> RateController::undo_cuts(Reason reason, Instant now) {
    queued_.clear();
    const std::optional<Drain> drain = std::exchange(drain_, std::nullopt);
    // Unseen traffic takes seconds to show, and the cuts that it caused may have ended meanwhile.
    if (reason == Reason::unseen_traffic && memory_.latest().limited())
        return decide(std::max(drain ? drain->rate_before : rate(), resting_rate(memory_.usual())), reason,
                      0ns, now);
    if (!drain) return std::nullopt;
    return decide(drain->rate_before, reason, drain->added_delay, now);
}

std::optional<Decision> RateController::dip(const Load& load, Instant now) {
    queued_.clear();
    const Rate carried = std::min(load.on_line(500ms), rate());
    if (!drain_) drain_ = Drain{.rate_before = rate(), .capacity = carried};
    drain_->capacity = std::min(drain_->capacity, carried);
    return decide(carried.times(0.5), Reason::no_baseline, 0ns, now);
}

std::optional<Decision> RateController::raise(const Load& load, const DelaySignal& delay, Instant now) {
    constexpr double full_use = 0.87;
    constexpr double full_use_after_dip = 0.43;  // the senders have backed off
    constexpr double kept_while_unused = 0.89;
    // What one raise may queue before the round trips can show it.
    constexpr Duration most_unseen_queue = 15ms;
    constexpr int raises_in_standing_delay = 8;
    if (now < next_raise_) return std::nullopt;
    const Duration interval = settings_.dry_run ? between_dry_decisions : 95ms;
    const Duration feedback = delay.round_trip + delay.spacing + time_of_frames(feedback_frames, rate());
    next_raise_ = now + std::max({interval, times(feedback, 0.7), delay.spacing});

    const bool is_recent = now - delay.seen < std::max<Duration>(250ms, delay.round_trip);
    const bool is_used = load.uses(memory_.may_return_from(rate()) ? full_use_after_dip : full_use);
    if (!is_recent || !is_used || delay.added > delay.tolerance) {
        raise_fraction_ *= kept_while_unused;
        return std::nullopt;
    }
    raise_fraction_ =
        std::min(next_raise_fraction(delay), to_seconds(most_unseen_queue) / to_seconds(feedback));
    // The standing delay follows the added delay down at once, but up only slowly.
    standing_delay_ += (delay.added - standing_delay_) / raises_in_standing_delay;
    standing_delay_ = std::min(standing_delay_, delay.added);
    return decide(rate().times(1 + raise_fraction_), Reason::full_use, delay.added, now);
}

// Raises grow while nothing comes of them: fastest on the way back from a dip, and slowest near the capacity
// that was last measured. They shrink at the first sign of a queue.
double RateController::next_raise_fraction(const DelaySignal& delay) const {
    struct Pace {
        double growth, least, most;
    };
    constexpr Pace wary{0.6, 0.013, 0.1};
    constexpr Pace near_capacity{1.35, 0.013, 0.1};
    constexpr Pace open{1.5, 0.013, 0.1};
    constexpr Pace returning{4, 0.065, 0.45};

    const auto pace = [&] {
        if (delay.added - standing_delay_ > times(delay.tolerance, 0.42)) return wary;
        if (memory_.may_return_from(rate())) return returning;
        return memory_.is_near_latest(rate()) ? near_capacity : open;
    }();
    return std::clamp(raise_fraction_ * pace.growth, pace.least, pace.most);
}

std::optional<Decision> RateController::decide(Rate rate, Reason reason, Duration added_delay, Instant now) {
    const Rate rounded{rate.bits_per_second / rate_step_bits * rate_step_bits};
    const Rate chosen = std::clamp(rounded, settings_.range.least, settings_.range.most);
    if (chosen == latest_.rate && aqm_rtt_ == latest_.aqm_rtt) return std::nullopt;
    latest_ = {chosen, reason, now, added_delay, aqm_rtt_, reason == latest_.reason};
    return latest_;
}

}  // namespace cakewire::sense
