// Measures the queueing delay between the box and the Internet, from round trips on the WAN side.
//
// A server's added delay is its round trip less its baseline, which is the least that it has lately shown. A
// queue on the line delays every server, so the reading is the least of theirs. One server that is distant or
// congested therefore does not count.
//
// A round trip that met a queue would make a baseline that hides it. So a baseline counts as proven, and may
// later rise, only by round trips that cannot have met one.
#pragma once

#include "cakewire/base/aging_table.hpp"
#include "cakewire/sense/round_trips.hpp"

namespace cakewire::sense {

/// A change of route seldom adds more than this.
inline constexpr Duration longest_detour = 200ms;

struct AddedDelay {
    /// The part that lies in this direction, or the whole delay if the split is not known.
    [[nodiscard]] Duration in(Direction direction) const;

    Duration total{};
    bool is_proven = false;              ///< if not, the queue is at least as long as `total`
    std::optional<double> down_share{};  ///< known from TCP timestamps
    Instant latest_ended{};
    Duration latest_round_trip{};
};

/// What the load says of a queue in the modem, from the least reassuring to the most.
enum class Calm : std::uint8_t {
    none,
    held,   ///< our shaper limits each busy direction
    slack,  ///< each direction carries well under what it lately has
    quiet,  ///< next to nothing flows
};

class QueueGauge {
public:
    explicit QueueGauge(std::uint64_t seed);

    /// Takes a round trip across the line, and the calm at the time.
    void add(const RoundTrip& trip, Calm calm);
    /// Returns nothing if no round trip is recent.
    [[nodiscard]] std::optional<AddedDelay> read(Instant now) const;
    /// While a queue of this length stands, a longer round trip has met it, however light our load is.
    void set_standing_queue(Duration delay) { standing_queue_ = delay; }
    /// For when the modem's queue is known to be empty: each server's next round trip is its baseline.
    void start_afresh(Instant now);

private:
    struct Sample {
        Instant ended;
        Duration added{};

        friend auto operator<=>(const Sample&, const Sample&) = default;
    };

    struct Server {
        /// Returns this round trip's own added delay.
        Duration add(const RoundTrip& trip, bool met_no_queue);
        [[nodiscard]] Duration baseline() const { return std::min(least, least_before); }

        // The baseline is the least round trip of this period and the one before. A period lasts until it has
        // had a round trip that met no queue.
        Duration least = Duration::max();
        Duration least_before = Duration::max();
        Instant period_start;
        bool period_may_end = false;
        std::array<Sample, 3> recent{};  ///< the newest first
        Duration added{};                ///< with jitter filtered out
        bool is_proven = false;
    };

    /// A flow's clock offset at a time when it met little queue.
    struct ClockBaseline {
        Instant taken;
        Duration added = Duration::max();
        std::uint32_t offset_us = 0;
    };

    [[nodiscard]] bool met_no_queue(const RoundTrip& trip, Calm calm, bool is_proven) const;
    [[nodiscard]] bool may_have_met_known_queue(const RoundTrip& trip, bool is_proven) const;
    [[nodiscard]] bool will_do_as_first_baseline(const RoundTrip& trip, Calm calm) const;
    void update_down_share(const RoundTrip& trip, Duration added);
    [[nodiscard]] Duration added_delay_of(const Server& server) const;
    [[nodiscard]] std::optional<AddedDelay> read_from(const std::optional<AddedDelay>& latest,
                                                      Instant now) const;

    AgingTable<wire::Address, Server> servers_;
    AgingTable<wire::FlowKey, ClockBaseline> clocks_;
    std::optional<AddedDelay> latest_proven_;
    std::optional<AddedDelay> latest_unproven_;
    std::optional<Duration> nearest_;    ///< the shortest baseline that has been proven
    std::optional<Instant> last_clear_;  ///< when the line was last known to have no queue
    Duration standing_queue_{};
    Instant down_share_updated_;
    Duration mean_growth_{};  ///< of the round trips whose split is known
    Duration mean_down_{};    ///< the part of that which lay in the way down
};

}  // namespace cakewire::sense
