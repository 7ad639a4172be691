// What the test frames look like. Flows take turns, and so do the sizes.
#pragma once

#include <vector>

#include "cakewire/base/direction.hpp"
#include "cakewire/wire/address.hpp"

namespace cakewire::generator {

/// The hosts on the LAN side. Each has the prefix that follows the one before, and uses one address in it.
struct LanHosts {
    wire::Prefix first = wire::Prefix::parse("198.18.0.1").value();
    std::uint32_t count = 250;
};

struct VlanRange {
    std::uint16_t first = 0;
    std::uint16_t last = 0;
};

struct Pattern {
    /// The simple IMIX: seven small frames and four of middle size to each large one.
    static std::vector<std::uint32_t> imix() {
        return {64, 594, 64, 64, 594, 64, 1518, 64, 594, 64, 64, 594};
    }

    [[nodiscard]] bool is_ipv6() const { return !hosts.first.start.is_ipv4(); }

    std::vector<std::uint32_t> frame_sizes{64};  ///< with the FCS, as RFC 2544 counts
    std::uint32_t flows = 1;
    LanHosts hosts{};
    std::vector<std::uint8_t> dscps{0};  ///< a flow keeps its own
    std::optional<VlanRange> vlans{};    ///< a host keeps its own
    std::optional<std::uint16_t> outer_vlan{};
    Direction direction = Direction::up;  ///< up is from the LAN's hosts
};

}  // namespace cakewire::generator
