// Times round trips from the packets that pass, without sending any. Each is from when a packet leaves us to
// when its answer reaches us, so it covers one side of the box, and neither of our own queues.
#pragma once

#include <memory>

#include "cakewire/base/direction.hpp"
#include "cakewire/sense/sighting.hpp"

namespace cakewire::sense {

/// Of the round trips that start by going this way.
constexpr const char* side_beyond(Direction direction) { return direction == Direction::up ? "wan" : "lan"; }

struct RoundTrip {
    wire::FlowKey flow;  ///< as it goes up
    Direction towards = Direction::up;
    Instant ended;
    Duration time{};
    std::optional<Duration> other_side{};  ///< the flow's latest
    /// Our clock less the far end's TCP timestamp, taken as milliseconds. It grows with the way back alone.
    std::optional<std::uint32_t> clock_offset_us{};
};

class RoundTripMeter {
public:
    static constexpr std::uint32_t most_flows = 4096;

    explicit RoundTripMeter(std::uint64_t seed);
    ~RoundTripMeter();

    /// Both directions' sightings, in the order in which their packets went.
    std::optional<RoundTrip> see(const Sighting& sighting, Direction going);

    /// The latest round trips of a flow, which is named as it goes up.
    [[nodiscard]] PerDirection<std::optional<Duration>> latest(const wire::FlowKey& flow, Instant now) const;

private:
    struct Flows;
    std::unique_ptr<Flows> flows_;
};

}  // namespace cakewire::sense
