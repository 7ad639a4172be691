// Reads the taps of one link's two directions, and pairs their records up into round trips.
#pragma once

#include <functional>

#include "cakewire/sense/round_trips.hpp"
#include "cakewire/sense/tap_reader.hpp"

namespace cakewire::sense {

class Monitor {
public:
    using Listener = std::function<void(const RoundTrip&)>;
    using SentListener = std::function<void(const PacketRecord&, Direction)>;

    /// `listener` hears of each round trip.
    Monitor(Tap& up, Tap& down, std::uint64_t seed, Listener listener)
        : readers_{TapReader{up}, TapReader{down}}, meter_{seed}, listener_{std::move(listener)} {}

    /// `listener` hears of each record of a packet that was sent.
    void listen_to_sent(SentListener listener) { sent_listener_ = std::move(listener); }

    /// `now` must have been read from the clock before the call.
    void read_taps(Instant now);

    [[nodiscard]] const TapReader& reader(Direction direction) const { return readers_[direction]; }
    [[nodiscard]] TapReader& reader(Direction direction) { return readers_[direction]; }
    /// How many records have been read, of both directions.
    [[nodiscard]] std::uint64_t records() const { return records_; }
    void add_round_trips(std::span<FlowUsage> flows, Direction going, Instant now) const;
    /// Since the start, on the side that this direction leads to.
    [[nodiscard]] const Histogram& round_trips(Direction towards) const { return round_trips_[towards]; }
    [[nodiscard]] std::uint64_t one_sided(Direction going) const { return meter_.one_sided(going); }

private:
    struct Pending {
        PacketRecord record;
        Direction going;
    };

    PerDirection<TapReader> readers_;
    RoundTripMeter meter_;
    Listener listener_;
    SentListener sent_listener_;
    std::vector<Pending> pending_;  ///< in order of time
    PerDirection<Histogram> round_trips_{};
    std::uint64_t records_ = 0;
};

}  // namespace cakewire::sense
