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
    PppoeCounts pppoe{};
    std::uint64_t one_sided = 0;  ///< see RoundTripMeter::one_sided()
    std::uint64_t records_lost = 0;
};

struct DirectionSummary {
    /// Sums up the time between two readings that are `length` apart.
    static DirectionSummary between(const Totals& before, const Totals& after, Duration length);

    /// What counts against the rate. Under `ingress` that is all that arrives, dropped or not.
    [[nodiscard]] Rate load() const { return is_ingress ? std::max(arrived, sent) : sent; }
    /// What the line was given, as in Load::on_line(), if this is the summary of that direction.
    [[nodiscard]] Rate on_line(Direction direction) const {
        return direction == Direction::down ? arrived : sent;
    }
    /// More arrives than the rate, however much is dropped.
    [[nodiscard]] bool is_flooded() const { return limit.limited() && arrived > limit.times(1.1); }

    Rate sent;                                       ///< framing included
    Rate arrived{};                                  ///< likewise
    Rate limit;                                      ///< the rate in force
    std::array<Rate, queue::most_tins> tin_rates{};  ///< of arrivals
    std::uint64_t packets = 0;                       ///< that arrived, except for link upkeep
    UnicastCounts unicast{};
    PppoeCounts pppoe{};
    std::uint64_t one_sided = 0;
    std::uint64_t finished_syns = 0;
    std::uint64_t unfinished_syns = 0;
    std::uint64_t drops = 0;
    std::uint64_t marks = 0;
    Duration median_delay{};
    Duration p95_delay{};
    bool short_of_cpu = false;
    bool is_ingress = false;
    bool carries_data = false;             ///< the packets are larger than ACKs
    bool is_steered = false;               ///< by autorate
    bool could_be_cut = false;             ///< autorate was watching, and had room to go lower
    bool hides_subscribers = false;        ///< behind a router's NAT
    Rate most_without_queue{};             ///< that the line has carried since the start
    std::optional<Duration> round_trip{};  ///< the median, on the side that this direction leads to
};

/// Why round trips have grown.
enum class DelayCause : std::uint8_t {
    our_traffic,
    unseen_traffic,  ///< it shares the line, and does not pass the box
    unknown,         ///< not our traffic; most often a longer route
};

struct Second {
    [[nodiscard]] Rate on_line(Direction direction) const { return directions[direction].on_line(direction); }
    [[nodiscard]] bool is_busy() const {
        return std::max(on_line(Direction::up), on_line(Direction::down)) > trickle;
    }
    /// The added delay that jitter and a few full frames explain.
    [[nodiscard]] Duration allowed_delay() const;
    [[nodiscard]] bool is_delayed() const { return line && line->added.total > allowed_delay(); }

    PerDirection<DirectionSummary> directions;
    std::optional<LineReading> line;             ///< at the end of the second
    Duration least_added{};                      ///< of the second's readings, if it has `line`
    DelayCause cause = DelayCause::our_traffic;  ///< see CauseFinder
    bool is_in_outage = false;                   ///< see OutageWatch
    bool is_stale = false;                       ///< see ChangeWatch
};

/// The oldest second comes first.
using History = std::deque<Second>;
inline constexpr std::size_t seconds_of_history = 300;

}  // namespace cakewire::sense
