// Times round trips from the packets that pass, without sending any. A round trip runs from when a packet
// leaves the box to when its answer arrives, so it covers one side of the box, and neither of our queues.
#pragma once

#include <memory>

#include "cakewire/sense/packet_record.hpp"

namespace cakewire::sense {

/// The side of the box that this direction leads to.
constexpr const char* side_beyond(Direction direction) { return direction == Direction::up ? "wan" : "lan"; }

struct RoundTrip {
    wire::FlowKey flow;  ///< as it goes up
    Direction towards = Direction::up;
    Instant ended;
    Duration time{};
    std::optional<Duration> other_side{};  ///< the same flow's latest round trip on the other side of the box
    /// Our clock less the endpoint's TCP timestamp, which is taken to count milliseconds. The offset grows
    /// with the delay of the way back alone.
    std::optional<std::uint32_t> clock_offset_us{};
    wire::SubscriberId subscriber = wire::nobody;  ///< of the answer
};

class RoundTripMeter {
public:
    static constexpr std::uint32_t most_flows = 4096;

    explicit RoundTripMeter(std::uint64_t seed);
    ~RoundTripMeter();

    /// Takes the records of both directions, in the order in which their packets were sent or dropped.
    /// Returns the round trip that this one completes, if any.
    std::optional<RoundTrip> add(const PacketRecord& record, Direction going);

    /// The latest round trips of a flow, which must be named as it goes up.
    [[nodiscard]] PerDirection<std::optional<Duration>> latest(const wire::FlowKey& flow, Instant now) const;
    /// How many TCP packets have shown that their sender hears from its peer, though the peer's packets do
    /// not pass the box.
    [[nodiscard]] std::uint64_t one_sided(Direction going) const { return one_sided_[going]; }

private:
    struct Connections;
    std::unique_ptr<Connections> connections_;
    PerDirection<std::uint64_t> one_sided_{};
};

}  // namespace cakewire::sense
