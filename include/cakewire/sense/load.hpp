// How much one direction has carried in the last few seconds.
#pragma once

#include <deque>

#include "cakewire/base/direction.hpp"
#include "cakewire/queue/stats.hpp"

namespace cakewire::sense {

/// Traffic below this rate fills no line's queue.
inline constexpr Rate trickle{100'000};

inline constexpr unsigned largest_ack_bytes = 200;

/// Only sent bytes are counted with their framing, so arrivals are taken to have as much.
Rate arrival_rate(double received_bytes, double sent_bytes, double sent_cost_bytes, Duration time);

/// One direction's counters at an instant.
struct LoadSample {
    static LoadSample of(const queue::Stats& stats) {
        return {stats.taken,          stats.rate,       stats.received,
                stats.received_bytes, stats.sent_bytes, stats.sent_cost_bytes};
    }

    Instant taken;
    Rate rate;
    std::uint64_t received_packets = 0;
    std::uint64_t received_bytes = 0;
    std::uint64_t sent_bytes = 0;
    std::uint64_t sent_cost_bytes = 0;
};

/// Every rate here includes framing, and `from` must be before `to`.
class Load {
public:
    explicit Load(Direction direction) : direction_{direction} {}

    void add(const LoadSample& sample);

    /// What the line was given. Down, that is what arrived at the shaper, and up it is what left.
    [[nodiscard]] Rate on_line(Instant from, Instant to) const;
    /// Likewise, in this time up to the latest sample.
    [[nodiscard]] Rate on_line(Duration last) const { return on_line(now() - last, now()); }
    /// The busiest second of the last half minute or so.
    [[nodiscard]] Rate peak() const { return std::max(peak_, peak_before_); }
    /// The shaper's rate.
    [[nodiscard]] Rate rate() const { return samples_.back().rate; }

    // These say how things have lately been.

    /// The traffic could fill a line that is far slower than the rate says.
    [[nodiscard]] bool is_loaded() const;
    /// At least this much of the rate is in use.
    [[nodiscard]] bool uses(double part_of_rate) const;
    /// The shaper is what limits the traffic, and the senders heed it.
    [[nodiscard]] bool is_held() const;
    /// Far more arrives than the shaper lets through.
    [[nodiscard]] bool is_flooded() const;
    /// The packets are larger than ACKs.
    [[nodiscard]] bool carries_data() const;

private:
    [[nodiscard]] Instant now() const { return samples_.back().taken; }
    [[nodiscard]] Instant lately() const;
    [[nodiscard]] Rate sent(Instant from, Instant to) const;
    [[nodiscard]] Rate arrived(Instant from, Instant to) const;
    [[nodiscard]] double growth(std::uint64_t LoadSample::*counter, Instant from, Instant to) const;

    Direction direction_;
    std::deque<LoadSample> samples_{LoadSample{}};
    Rate peak_;
    Rate peak_before_;
    Instant peak_period_start_;
};

}  // namespace cakewire::sense
