// Sets a link's load beside its round trips, to tell how long the modem's queue is, and in which direction.
// The verdict and autorate both read this. Autorate may write off a delay that its cuts do not lessen, but
// the verdict still sees it.
#pragma once

#include "cakewire/sense/load.hpp"
#include "cakewire/sense/queue_gauge.hpp"

namespace cakewire::sense {

/// One on the LAN side does not, and nor does one to the modem itself.
bool crosses_line(const RoundTrip& trip);

struct LineReading {
    AddedDelay added;
    PerDirection<bool> to_blame{};  ///< where any queue is taken to lie
};

/// What the last seconds have shown of a queue in the modem.
struct StandingQueue {
    Duration delay{};             ///< zero if there is none
    bool is_beyond_cuts = false;  ///< it is not of our traffic, so no rate of ours will drain it
};

/// Counts events, and forgets them over a second or so.
class EventRate {
public:
    void add(Instant now) {
        count_ = per_second(now) + 1;
        last_ = std::max(last_, now);
    }

    [[nodiscard]] double per_second(Instant now) const {
        return count_ / (1 + std::max(to_seconds(now - last_), 0.0));
    }

private:
    double count_ = 0;
    Instant last_;
};

class LineSensor {
public:
    explicit LineSensor(std::uint64_t seed) : seed_{seed}, gauge_{seed} {}

    /// Call this every 100 ms or sooner while traffic flows, and before adding that time's round trips.
    void add(const PerDirection<LoadSample>& samples);
    /// Ignores a round trip that has not crossed the line.
    void add(const RoundTrip& trip);
    /// See QueueGauge::start_afresh().
    void start_afresh(Instant now);
    /// The same, but only for read_for_steering().
    void write_off_delay(Instant now);
    void set_standing_queue(StandingQueue queue);

    /// Returns nothing if no round trip is recent.
    [[nodiscard]] std::optional<LineReading> read(Instant now) const { return read(gauge_, now); }
    /// Likewise, less the delay that has been written off.
    [[nodiscard]] std::optional<LineReading> read_for_steering(Instant now) const {
        return read(steering_gauge_ ? *steering_gauge_ : gauge_, now);
    }
    [[nodiscard]] const StandingQueue& standing_queue() const { return standing_queue_; }
    [[nodiscard]] const Load& load(Direction direction) const { return loads_[direction]; }
    [[nodiscard]] bool is_loaded() const { return loads_.up.is_loaded() || loads_.down.is_loaded(); }
    [[nodiscard]] double round_trips_per_second(Instant now) const { return round_trips_.per_second(now); }

private:
    [[nodiscard]] std::optional<LineReading> read(const QueueGauge& gauge, Instant now) const;
    [[nodiscard]] Calm calm_of(Direction direction) const;
    [[nodiscard]] bool is_to_blame(Direction direction, const AddedDelay& added) const;

    PerDirection<Load> loads_{Load{Direction::up}, Load{Direction::down}};
    Calm calm_ = Calm::none;
    std::uint64_t seed_;
    QueueGauge gauge_;
    std::optional<QueueGauge> steering_gauge_;  ///< nothing until a delay has been written off
    StandingQueue standing_queue_;
    EventRate round_trips_;
};

}  // namespace cakewire::sense
