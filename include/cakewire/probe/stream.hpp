// A stream of timestamped UDP packets, and what arrived of it.
#pragma once

#include <vector>

#include "cakewire/base/units.hpp"

namespace cakewire::probe {

/// The largest IP packet that the probe sends, which fits any tunnel or PPPoE on the way.
inline constexpr std::uint32_t full_packet_bytes = 1400;
inline constexpr std::uint32_t small_packet_bytes = 100;
inline constexpr std::uint32_t most_packets_in_stream = 600'000;
inline constexpr Duration sparse_gap = 50ms;

struct StreamPlan {
    [[nodiscard]] Duration length() const { return gap * count; }

    std::uint32_t packet_bytes = full_packet_bytes;
    std::uint32_t count = 0;
    Duration gap{};               ///< zero sends the packets back to back
    Duration quiet_time = 150ms;  ///< the silence after which no more packets are expected
    bool ecn_capable = false;
    bool with_sparse = false;  ///< small packets go beside the stream, in another flow
};

/// `sent` and `arrived` are on different hosts' clocks.
struct Sample {
    [[nodiscard]] Duration one_way() const { return arrived - sent; }

    Instant sent;
    Instant arrived;
    std::uint32_t number = 0;
    bool sparse = false;
    bool marked = false;
};

struct Recording {
    StreamPlan plan;
    Duration sending_time{};
    std::vector<Sample> samples;  ///< in the order of arrival
};

/// One direction of a path, real or simulated.
class Path {
public:
    Path() = default;
    Path(const Path&) = delete;
    Path& operator=(const Path&) = delete;
    virtual ~Path() = default;

    virtual Recording send(const StreamPlan& plan) = 0;
};

}  // namespace cakewire::probe
