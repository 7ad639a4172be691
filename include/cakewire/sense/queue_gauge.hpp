// How long the queues are that lie between us and the Internet, from round trips on the WAN side.
//
// Each server's round trips are set against the least that it has shown. The line's queue delays every
// server, so the reading is the least of theirs, and one that is distant or congested does not count.
#pragma once

#include "cakewire/base/aging_table.hpp"
#include "cakewire/sense/round_trips.hpp"

namespace cakewire::sense {

struct Excess {
    /// What of it lies in this direction; all of it if that is not known.
    [[nodiscard]] Duration in(Direction direction) const;

    Duration total{};
    std::optional<double> down_share;  ///< known from TCP timestamps
    Instant latest_ended;
    Duration latest_round_trip{};
};

class QueueGauge {
public:
    explicit QueueGauge(std::uint64_t seed) : servers_{256, 10min, seed}, clocks_{256, 2min, seed} {}

    /// It ignores the LAN side.
    void add(const RoundTrip& trip);
    /// Nothing without a recent round trip.
    [[nodiscard]] std::optional<Excess> read(Instant now) const;
    /// The path has changed, so forget what was the least.
    void rebase();

private:
    struct Server {
        Duration note(const RoundTrip& trip);

        Duration least = Duration::max();
        Duration least_before = Duration::max();
        Instant least_since;
        std::array<std::pair<Instant, Duration>, 3> recent{};  ///< the newest first
        Duration excess{};
        bool trusted = false;  ///< it has been heard while the line had no queue
    };

    /// A flow's clock offset at a time when it met little queue.
    struct CalmClock {
        Instant taken;
        Duration excess = Duration::max();
        std::uint32_t offset_us = 0;
    };

    void split(const RoundTrip& trip, Duration excess);

    AgingTable<wire::Address, Server> servers_;
    AgingTable<wire::FlowKey, CalmClock> clocks_;
    std::optional<Excess> latest_;
    Instant split_at_;
    double down_share_ = 0;
};

}  // namespace cakewire::sense
