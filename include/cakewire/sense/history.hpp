// A summary of each of a link's last seconds, made from how its totals have grown.
#pragma once

#include <deque>

#include "cakewire/sense/line_sensor.hpp"
#include "cakewire/sense/port_stats.hpp"
#include "cakewire/sense/tap_reader.hpp"

namespace cakewire::sense {

/// Never negative. A counter can fall, when a port is opened again or a change of tins puts another tin in
/// its column.
inline std::uint64_t growth(std::uint64_t before, std::uint64_t after) {
    return after - std::min(after, before);
}

/// All that has been counted in one direction since the start.
struct Totals {
    queue::Stats stats{};
    TinDelays delays{};
    PortStats ingress_port{};
    Histogram round_trips{};  ///< on the side that this direction leads to
    UnicastCounts unicast{};
    std::uint64_t records_lost = 0;
};

struct DirectionSummary {
    /// Sums up the time between two readings that are `length` apart.
    static DirectionSummary between(const Totals& before, const Totals& after, Duration length);

    /// What counts against the rate. Under `ingress` that is all that arrives, dropped or not.
    [[nodiscard]] Rate load() const { return is_ingress ? std::max(arrived, sent) : sent; }

    Rate sent;                                       ///< framing included
    Rate arrived{};                                  ///< likewise
    Rate limit;                                      ///< the rate in force
    std::array<Rate, queue::most_tins> tin_rates{};  ///< of arrivals
    std::uint64_t packets = 0;                       ///< that arrived, except for link upkeep
    UnicastCounts unicast{};
    std::uint64_t finished_syns = 0;
    std::uint64_t unfinished_syns = 0;
    std::uint64_t drops = 0;
    std::uint64_t marks = 0;
    Duration median_delay{};
    Duration p95_delay{};
    bool short_of_cpu = false;
    bool is_ingress = false;
    std::optional<Duration> round_trip{};  ///< the median, on the side that this direction leads to
};

struct Second {
    /// What the line was given, as in Load::on_line().
    [[nodiscard]] Rate on_line(Direction direction) const {
        return direction == Direction::down ? directions.down.arrived : directions.up.sent;
    }
    [[nodiscard]] bool is_busy() const {
        return std::max(on_line(Direction::up), on_line(Direction::down)) > trickle;
    }
    /// Whether round trips had climbed by more than a few full frames explain.
    [[nodiscard]] bool is_delayed() const;

    PerDirection<DirectionSummary> directions;
    std::optional<LineReading> line;  ///< at the end of the second
};

/// The oldest second comes first.
using History = std::deque<Second>;
inline constexpr std::size_t seconds_of_history = 300;

}  // namespace cakewire::sense
