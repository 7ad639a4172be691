// Sets a link's load beside its round trips, to tell how long the modem's queue is, and in which direction.
// The verdict and autorate both read this, so they cannot disagree.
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
    explicit LineSensor(std::uint64_t seed) : gauge_{seed} {}

    /// Call this every 100 ms or sooner while traffic flows, and before adding that time's round trips.
    void add(const PerDirection<LoadSample>& samples);
    /// Ignores a round trip that has not crossed the line.
    void add(const RoundTrip& trip);
    /// See QueueGauge::start_afresh().
    void start_afresh(Instant now) { gauge_.start_afresh(now); }

    /// Returns nothing if no round trip is recent.
    [[nodiscard]] std::optional<LineReading> read(Instant now) const;
    [[nodiscard]] const Load& load(Direction direction) const { return loads_[direction]; }
    [[nodiscard]] bool is_loaded() const { return loads_.up.is_loaded() || loads_.down.is_loaded(); }
    [[nodiscard]] double round_trips_per_second(Instant now) const { return round_trips_.per_second(now); }

private:
    [[nodiscard]] Calm calm_of(Direction direction) const;
    [[nodiscard]] bool is_to_blame(Direction direction, const AddedDelay& added) const;

    PerDirection<Load> loads_{Load{Direction::up}, Load{Direction::down}};
    Calm calm_ = Calm::none;
    QueueGauge gauge_;
    EventRate round_trips_;
};

}  // namespace cakewire::sense
