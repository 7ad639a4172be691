// Measures the queueing delay between the box and the Internet, from round trips on the WAN side.
//
// A server's added delay is its round trip less its baseline, which is the least that it has lately shown. A
// queue on the line delays every server, so the reading is the least of theirs. One server that is distant or
// congested therefore does not count.
#pragma once

#include "cakewire/base/aging_table.hpp"
#include "cakewire/sense/round_trips.hpp"

namespace cakewire::sense {

struct AddedDelay {
    /// The part that lies in this direction, or the whole delay if the split is not known.
    [[nodiscard]] Duration in(Direction direction) const;

    Duration total{};
    std::optional<double> down_share;  ///< known from TCP timestamps
    Instant latest_ended;
    Duration latest_round_trip{};
};

class QueueGauge {
public:
    explicit QueueGauge(std::uint64_t seed);

    /// Round trips on the LAN side are ignored.
    void add(const RoundTrip& trip);
    /// Returns nothing if no round trip is recent.
    [[nodiscard]] std::optional<AddedDelay> read(Instant now) const;
    /// For when the path has changed.
    void forget_baselines();

private:
    struct Sample {
        Instant ended;
        Duration added{};

        friend auto operator<=>(const Sample&, const Sample&) = default;
    };

    struct Server {
        /// Returns this round trip's own added delay.
        Duration add(const RoundTrip& trip);

        // The baseline is the least round trip of this period and the one before.
        Duration least = Duration::max();
        Duration least_before = Duration::max();
        Instant period_start;
        std::array<Sample, 3> recent{};  ///< the newest first
        Duration added{};                ///< with jitter filtered out
        bool trusted = false;            ///< the server has been heard while the line had no queue
    };

    /// A flow's clock offset at a time when it met little queue.
    struct ClockBaseline {
        Instant taken;
        Duration added = Duration::max();
        std::uint32_t offset_us = 0;
    };

    void update_down_share(const RoundTrip& trip, Duration added);

    AgingTable<wire::Address, Server> servers_;
    AgingTable<wire::FlowKey, ClockBaseline> clocks_;
    std::optional<AddedDelay> latest_;
    Instant down_share_updated_;
    double down_share_ = 0;
};

}  // namespace cakewire::sense
