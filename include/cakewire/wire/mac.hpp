// Ethernet's hardware addresses.
#pragma once

#include <compare>
#include <optional>
#include <string>
#include <string_view>

#include "cakewire/base/direction.hpp"
#include "cakewire/wire/bytes.hpp"
#include "cakewire/wire/headers.hpp"
#include "cakewire/wire/packet.hpp"

namespace cakewire::wire {

struct Mac {
    /// From six pairs of hex digits, between colons or hyphens.
    static std::optional<Mac> parse(std::string_view text);
    /// From the six bytes of a header's field.
    static Mac at(const std::uint8_t* field) {
        return {std::uint64_t{load16(field)} << 32U | load32(field + 2)};
    }

    /// Multicast or broadcast.
    [[nodiscard]] bool is_group() const {
        constexpr std::uint64_t group_bit = 0x0100'0000'0000;
        return (number & group_bit) != 0;
    }
    [[nodiscard]] std::string to_string() const;

    friend auto operator<=>(Mac, Mac) = default;

    std::uint64_t number = 0;
};

/// The address on the LAN side of an IP packet that is `going` that way.
inline Mac lan_mac(const Packet& packet, Direction going) {
    return Mac::at(packet.frame + (going == Direction::up ? ethernet::source : ethernet::destination));
}

}  // namespace cakewire::wire
