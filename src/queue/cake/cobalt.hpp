// COBALT, the AQM of one flow queue: CoDel (RFC 8289) for flows that respond to congestion signals, and BLUE
// for flows that do not.
//
// CoDel looks at how long each packet has waited. Once packets have been above the target for a whole
// interval, it signals: it marks a packet that is ECN-capable, and drops any other. It keeps a count of its
// signals, and sends the next after interval / sqrt(count), so they come faster until the flow slows down.
// With an interval of 100 ms, and a queue that goes above the target at 6 ms and stays there:
//
//     signal at   106    177    235    285    330    370 ms
//     count       1      2      3      4      5      6
//     gap before  100    71     58     50     45     41 ms
//
// When the delay falls below the target, the count is not reset. It falls by the same steps, so a flow that
// soon builds its queue again meets the signals at about the pace that controlled it last time.
//
// BLUE drops each packet with a probability. That rises by 1/256 when the memory limit drops from this queue,
// and falls by 1/4096 when the queue is found empty, either of them at most once in a target's time. A flood
// thus ends up losing its excess here, without filling the memory.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "cakewire/base/random.hpp"
#include "cakewire/wire/headers.hpp"

namespace cakewire::queue::cake {

/// The same for every queue of a tin.
struct CobaltParameters {
    /// The target is a twentieth of the round trip. On a tin so slow that a full frame takes nearly that
    /// long, the target stretches to a frame and a half, and the interval by as much.
    static CobaltParameters of(Duration rtt, Duration frame_time) {
        constexpr int targets_in_rtt = 20;
        constexpr int frames_always_allowed = 4;
        const Duration usual_target = rtt / targets_in_rtt;
        const Duration target = std::max(usual_target, frame_time * 3 / 2);
        return {.frame_time = frame_time,
                .target = target,
                .interval = std::max(rtt + target - usual_target, 2 * target),
                .longest_good_sojourn = std::max(target, frames_always_allowed * frame_time)};
    }

    static CobaltParameters of(Duration rtt, Rate threshold) {
        return of(rtt, threshold.time_of(ByteSize{wire::full_frame_bytes}));
    }

    Duration frame_time{};
    Duration target{};
    Duration interval{};
    Duration longest_good_sojourn{};  ///< a packet that has waited longer is above the target
};

struct AqmAction {
    bool mark = false;
    bool drop = false;
};

class Cobalt {
public:
    /// Decides the fate of a packet that has just been taken from the queue.
    AqmAction on_dequeue(bool above_target, bool ecn_capable, const CobaltParameters& parameters,
                         Random& random, Instant now) {
        const bool has_passed = pass_if_calm(above_target, parameters, now);
        if (has_passed) return {};
        return on_dequeue_engaged(above_target, ecn_capable, parameters, random, now);
    }

    /// The usual case of on_dequeue(), in which the packet is left alone. Otherwise returns false, and
    /// changes nothing.
    bool pass_if_calm(bool above_target, const CobaltParameters& parameters, Instant now) {
        if (above_target || is_engaged()) [[unlikely]]
            return false;
        next_signal_ = now + parameters.interval;
        return true;
    }

    /// The memory limit has dropped a packet of this queue. `blue_changed` is when the probability last
    /// moved, which the caller keeps, outside the queue's own cache line.
    void on_overflow(const CobaltParameters& parameters, Instant& blue_changed, Instant now) {
        if (now - blue_changed > parameters.target) {
            blue_changed = now;
            probability_ = std::min<std::uint16_t>(probability_ + blue_increment, certain);
        }
        signalling_ = true;
        next_signal_ = now;
        count_ = std::max(count_, 1U);
    }

    /// The queue was empty when its turn came.
    void on_empty(const CobaltParameters& parameters, Instant& blue_changed, Instant now) {
        signalling_ = false;
        if (probability_ != 0 && now - blue_changed > parameters.target) {
            blue_changed = now;
            probability_ -= blue_decrement;
        }
        if (is_due(now)) decrease_count(parameters);
    }

    /// Whether CoDel has a count, or BLUE a probability. Without either, on_empty() would change nothing.
    [[nodiscard]] bool is_engaged() const { return (count_ | probability_) != 0; }
    /// Whether an empty queue should still be kept for its flow: it is engaged, or has sent within an
    /// interval.
    [[nodiscard]] bool has_state(Instant now) const { return is_engaged() || next_signal_ > now; }
    [[nodiscard]] bool is_unresponsive() const { return probability_ != 0; }
    [[nodiscard]] std::uint32_t count() const { return count_; }

private:
    static constexpr std::uint16_t certain = 4096;
    static constexpr std::uint16_t blue_increment = certain / 256;
    static constexpr std::uint16_t blue_decrement = certain / 4096;

    AqmAction on_dequeue_engaged(bool above_target, bool ecn_capable, const CobaltParameters& parameters,
                                 Random& random, Instant now) {
        const bool was_due = is_due(now);
        bool is_behind = next_signal_ < now;
        if (above_target) {
            if (!signalling_) next_signal_ = now + gap(parameters);
            count_ = std::max(count_, 1U);
        }
        signalling_ = above_target;

        AqmAction action;
        if (was_due) {
            if (signalling_) {
                action = {.mark = ecn_capable, .drop = !ecn_capable};
                increase_count(parameters);
            } else {
                catch_up(parameters, now);
            }
            is_behind = next_signal_ < now;
        }
        if (probability_ != 0) action.drop |= random.below(certain) < probability_;

        if (count_ == 0) {
            next_signal_ = now + parameters.interval;
        } else if (is_behind && !action.drop) {
            // Only drops may make up for signals that fell due between packets. Marks would all come at once.
            next_signal_ = now;
        }
        return action;
    }

    [[nodiscard]] bool is_due(Instant now) const { return count_ != 0 && next_signal_ <= now; }

    /// CoDel's control law.
    [[nodiscard, gnu::noinline]] Duration gap(const CobaltParameters& parameters) const {
        const double root = std::sqrt(static_cast<double>(std::max(count_, 1U)));
        return Duration{static_cast<Duration::rep>(static_cast<double>(parameters.interval.count()) / root)};
    }

    void increase_count(const CobaltParameters& parameters) {
        if (count_ != std::numeric_limits<std::uint32_t>::max()) ++count_;
        next_signal_ += gap(parameters);
    }

    void decrease_count(const CobaltParameters& parameters) {
        --count_;
        next_signal_ += gap(parameters);
    }

    /// Lowers the count by one for each gap that has passed. After an hour of marks and a pause there are
    /// millions, so all but the first and last few are taken in one jump.
    [[gnu::noinline]] void catch_up(const CobaltParameters& parameters, Instant now) {
        constexpr std::uint32_t single_steps = 8;
        for (std::uint32_t step = 0; step < single_steps && is_due(now); ++step) decrease_count(parameters);
        if (is_due(now) && count_ > single_steps) jump_towards(now, single_steps, parameters);
        for (std::uint32_t step = 0; step < single_steps && is_due(now); ++step) decrease_count(parameters);
    }

    /// The gaps from a count of n down to m add up to 2 * interval * (sqrt(n - 1/2) - sqrt(m - 1/2)), by the
    /// midpoint rule. This solves that for the lowest m that does not pass `now`.
    void jump_towards(Instant now, std::uint32_t lowest_count, const CobaltParameters& parameters) {
        const double two_intervals = 2 * to_seconds(parameters.interval);
        const double root = std::sqrt(count_ - 0.5);
        const double lower_root = std::max(root - to_seconds(now - next_signal_) / two_intervals, 0.0);
        const double count =
            std::clamp<double>(std::ceil(lower_root * lower_root + 0.5), lowest_count, count_);
        next_signal_ += from_seconds(two_intervals * (root - std::sqrt(count - 0.5)));
        count_ = static_cast<std::uint32_t>(count);
    }

    Instant next_signal_;  ///< while the count is zero: an interval after the latest packet
    std::uint32_t count_ = 0;
    std::uint16_t probability_ = 0;  ///< out of `certain`
    bool signalling_ = false;        ///< RFC 8289's "dropping"
};

}  // namespace cakewire::queue::cake
