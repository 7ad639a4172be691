// All that CAKE derives from its settings. No packet changes any of it, so many schedulers could share one.
#pragma once

#include <array>
#include <optional>
#include <string_view>

#include "cakewire/queue/settings.hpp"
#include "cakewire/queue/stats.hpp"
#include "cobalt.hpp"
#include "l4s.hpp"

namespace cakewire::queue::cake {

/// What a tin sends in about a quarter of a millisecond. A small quantum lets small packets pass large ones
/// on a slow line.
constexpr std::uint32_t quantum_of(std::uint64_t bytes_per_second) {
    constexpr std::uint64_t quanta_per_second = 4096;
    constexpr std::uint64_t smallest = 300;
    constexpr std::uint64_t largest = wire::full_frame_bytes;
    return static_cast<std::uint32_t>(std::clamp(bytes_per_second / quanta_per_second, smallest, largest));
}

struct TinParameters {
    std::uint32_t quantum = 0;  ///< in bytes, for each flow in each round
    CobaltParameters cobalt;
    /// With `ingress`, each bulk flow raises the target, so that each can keep two packets in flight.
    Duration sojourn_per_bulk_flow{};
    /// From this load on, a packet from each of a host's queues would hold others up for over half the
    /// target.
    std::uint32_t least_harmful_load = 0;
    /// The bytes by which a crowd's new flows may run ahead of its share.
    std::int32_t crowd_overdraft = 0;
    Rate threshold;           ///< the rate up to which the tin has priority
    std::int64_t weight = 0;  ///< in bytes for each round of the tins, on a link without a rate
    std::string_view name;
    std::size_t column = 0;  ///< the tin's place in the statistics, which list Bulk first
};

struct Parameters {
    /// Allocates nothing, so an lcore may call it.
    static Parameters of(const ShaperSettings& shaper, const CakeSettings& settings);

    std::array<std::uint8_t, wire::dscp_count> tin_of_dscp{};
    FlowMode flow_mode{};
    AckFilterMode ack_filter{};
    bool is_rate_limited = false;
    std::optional<L4s> l4s;
    std::size_t tin_count = 0;
    std::array<TinParameters, most_tins> tins{};  ///< from the lowest precedence to the highest
};

}  // namespace cakewire::queue::cake
