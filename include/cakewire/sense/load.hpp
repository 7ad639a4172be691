// How much one direction has carried in the last few seconds.
#pragma once

#include <deque>

#include "cakewire/queue/stats.hpp"

namespace cakewire::sense {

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

/// Nothing may be asked of a load before its first sample.
class Load {
public:
    void add(const LoadSample& sample);

    /// Both rates include framing. `from` must be before `to`.
    [[nodiscard]] Rate sent(Instant from, Instant to) const;
    [[nodiscard]] Rate arrived(Instant from, Instant to) const;

    /// The shaper's rate.
    [[nodiscard]] Rate rate() const { return samples_.back().rate; }
    /// Whether the shaper has lately been what limits the traffic.
    [[nodiscard]] bool is_saturated() const;
    /// Whether the packets have lately been larger than ACKs.
    [[nodiscard]] bool carries_data() const;

private:
    [[nodiscard]] double growth(std::uint64_t LoadSample::*counter, Instant from, Instant to) const;

    std::deque<LoadSample> samples_;
};

}  // namespace cakewire::sense
