// The control thread's memory of one link: its round trips, and a summary of each of its last seconds.
#pragma once

#include <deque>
#include <functional>

#include "cakewire/queue/stats.hpp"
#include "cakewire/sense/census.hpp"
#include "cakewire/sense/queue_gauge.hpp"

namespace cakewire::sense {

struct Second {
    struct Way {
        Rate sent;                                       ///< framing included
        Rate limit;                                      ///< the rate in force
        std::array<Rate, queue::most_tins> tin_rates{};  ///< of arrivals
        std::uint64_t packets = 0;                       ///< that arrived, but for link upkeep
        std::uint64_t drops = 0;
        std::uint64_t marks = 0;
        Duration median_delay{};
        Duration p95_delay{};
        bool short_of_cpu = false;
        std::optional<Duration> round_trip;  ///< the median, on the side that it leads to
    };

    Instant end;
    PerDirection<Way> ways;
    std::optional<Excess> excess;
};

class Monitor {
public:
    static constexpr std::size_t seconds_kept = 300;

    Monitor(std::uint64_t seed, Instant now) : meter_{seed}, gauge_{seed}, second_began_{now} {}

    /// `now` must have been read before the call. `listener` hears of each round trip.
    void digest(PerDirection<SightingRing*> rings, Instant now,
                const std::function<void(const RoundTrip&)>& listener);

    [[nodiscard]] bool second_is_over(Instant now) const { return now - second_began_ >= 1s; }
    void close_second(const PerDirection<queue::Stats>& stats, Instant now);

    /// Fills in the round trips of flows that go this way.
    void add_round_trips(std::span<FlowUsage> flows, Direction going, Instant now) const;

    /// Since the start, on the side that this direction leads to.
    [[nodiscard]] const Histogram& round_trips(Direction towards) const { return round_trips_[towards]; }
    /// The oldest first.
    [[nodiscard]] const std::deque<Second>& history() const { return history_; }

private:
    RoundTripMeter meter_;
    QueueGauge gauge_;
    std::vector<std::pair<Sighting, Direction>> pending_;
    PerDirection<Histogram> round_trips_{};
    PerDirection<Histogram> round_trips_before_{};
    PerDirection<queue::Stats> stats_before_{};
    Instant second_began_;
    std::deque<Second> history_;
};

}  // namespace cakewire::sense
