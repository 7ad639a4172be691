// Reads the taps of one link's two directions, and pairs their records up into round trips.
#pragma once

#include <functional>

#include "cakewire/sense/round_trips.hpp"
#include "cakewire/sense/tap_reader.hpp"

namespace cakewire::sense {

class Monitor {
public:
    using Listener = std::function<void(const RoundTrip&)>;

    /// `listener` hears of each round trip.
    Monitor(Tap& up, Tap& down, std::uint64_t seed, Listener listener)
        : readers_{TapReader{up}, TapReader{down}}, meter_{seed}, listener_{std::move(listener)} {}

    /// `now` must have been read from the clock before the call.
    void read_taps(Instant now);

    [[nodiscard]] const TapReader& reader(Direction direction) const { return readers_[direction]; }
    [[nodiscard]] TapReader& reader(Direction direction) { return readers_[direction]; }
    /// How many records have been read, of both directions.
    [[nodiscard]] std::uint64_t records() const { return records_; }
    /// The flows that go this way, each with its round trips.
    [[nodiscard]] std::vector<FlowUsage> flows(Direction going, Instant now) const;
    /// Since the start, on the side that this direction leads to.
    [[nodiscard]] const Histogram& round_trips(Direction towards) const { return round_trips_[towards]; }

private:
    struct Pending {
        PacketRecord record;
        Direction going;
    };

    PerDirection<TapReader> readers_;
    RoundTripMeter meter_;
    Listener listener_;
    std::vector<Pending> pending_;  ///< in order of time
    PerDirection<Histogram> round_trips_{};
    std::uint64_t records_ = 0;
};

}  // namespace cakewire::sense
