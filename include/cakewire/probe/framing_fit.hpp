// Finds a line's rate, overhead and cells from how the time for a packet steps with its size.
#pragma once

#include <optional>
#include <span>

#include "cakewire/queue/settings.hpp"

namespace cakewire::probe {

struct PacketTime {
    std::uint32_t ip_bytes;
    double seconds;
};

/// Returns settings whose bandwidth is the line's whole rate, or nothing if neither a straight line nor ATM's
/// staircase fits.
std::optional<queue::ShaperSettings> fit_framing(std::span<const PacketTime> times);

}  // namespace cakewire::probe
