// COBALT, the AQM of one queue: CoDel for flows that respond to a signal, and BLUE for those that do not.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "cakewire/base/random.hpp"
#include "cakewire/wire/headers.hpp"

namespace cakewire::queue::cake {

/// The same for every queue of a tin.
struct CobaltTimes {
    CobaltTimes() = default;
    CobaltTimes(Duration rtt, Rate threshold)
        : frame{threshold.time_of(ByteSize{wire::full_frame_bytes})},
          target{std::max(rtt / 20, frame * 3 / 2)},
          interval{std::max(rtt + target - rtt / 20, 2 * target)},
          late{std::max(target, 4 * frame)} {}

    Duration frame{};
    Duration target{};
    Duration interval{};
    Duration late{};  ///< a packet that has waited longer is late
};

struct Verdict {
    bool mark = false;
    bool drop = false;
};

class Cobalt {
public:
    /// Called for each packet taken from the queue.
    Verdict judge(bool late, bool ecn_capable, const CobaltTimes& times, Random& random, Instant now) {
        if (!late && !is_alert()) [[likely]] {
            due_ = now + times.interval;
            return {};
        }
        return judge_closely(late, ecn_capable, times, random, now);
    }

    /// The memory limit has dropped from this queue. `last_change` is when its probability last moved.
    void overflowed(const CobaltTimes& times, Instant& last_change, Instant now) {
        if (may_change(times, last_change, now)) {
            probability_ = std::min<std::uint16_t>(probability_ + certain / 256, certain);
        }
        signalling_ = true;
        due_ = now;
        count_ = std::max(count_, 1U);
    }

    /// The queue was found empty at its turn.
    void emptied(const CobaltTimes& times, Instant& last_change, Instant now) {
        signalling_ = false;
        if (probability_ != 0 && may_change(times, last_change, now)) --probability_;
        if (owed(now)) relax(times);
    }

    /// It has a count or a probability. Only such a queue can be signalling, or has any use for emptied().
    [[nodiscard]] bool is_alert() const { return (count_ | probability_) != 0; }
    [[nodiscard]] bool remembers(Instant now) const { return is_alert() || due_ > now; }
    [[nodiscard]] bool unresponsive() const { return probability_ != 0; }

private:
    static constexpr std::uint16_t certain = 4096;

    Verdict judge_closely(bool late, bool ecn_capable, const CobaltTimes& times, Random& random,
                          Instant now) {
        const bool was_owed = owed(now);
        bool overdue = due_ < now;
        if (late && !signalling_) due_ = now + step(times);
        if (late) count_ = std::max(count_, 1U);
        signalling_ = late;

        Verdict verdict;
        if (was_owed) {
            if (signalling_) {
                verdict = {.mark = ecn_capable, .drop = !ecn_capable};
                escalate(times);
            } else {
                while (owed(now)) relax(times);
            }
            overdue = due_ < now;
        }
        if (probability_ != 0) verdict.drop |= random.below(certain) < probability_;

        if (count_ == 0) {
            due_ = now + times.interval;
        } else if (overdue && !verdict.drop) {
            due_ = now;
        }
        return verdict;
    }

    [[nodiscard]] bool owed(Instant now) const { return count_ != 0 && due_ <= now; }

    [[nodiscard, gnu::noinline]] Duration step(const CobaltTimes& times) const {
        const double root = std::sqrt(static_cast<double>(std::max(count_, 1U)));
        return Duration{static_cast<Duration::rep>(static_cast<double>(times.interval.count()) / root)};
    }

    void escalate(const CobaltTimes& times) {
        if (count_ != std::numeric_limits<std::uint32_t>::max()) ++count_;
        due_ += step(times);
    }

    void relax(const CobaltTimes& times) {
        --count_;
        due_ += step(times);
    }

    static bool may_change(const CobaltTimes& times, Instant& last_change, Instant now) {
        if (now - last_change <= times.target) return false;
        last_change = now;
        return true;
    }

    Instant due_;
    std::uint32_t count_ = 0;
    std::uint16_t probability_ = 0;  ///< out of `certain`
    bool signalling_ = false;
};

}  // namespace cakewire::queue::cake
