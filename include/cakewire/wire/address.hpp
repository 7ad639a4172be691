// IP and MAC addresses, and the five values that name a flow.
#pragma once

#include <array>
#include <compare>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "cakewire/base/direction.hpp"
#include "cakewire/base/random.hpp"
#include "cakewire/wire/bytes.hpp"
#include "cakewire/wire/headers.hpp"
#include "cakewire/wire/packet.hpp"

namespace cakewire::wire {

/// IPv4 is held as ::ffff:a.b.c.d, so that one type serves both versions.
struct Address {
    std::array<std::uint8_t, 16> bytes{};

    /// From the 4 or 16 bytes of a header.
    static Address from_bytes(std::span<const std::uint8_t> field);
    static std::optional<Address> parse(std::string_view text);

    [[nodiscard]] bool is_ipv4() const;
    /// RFC 1918, unique local or link-local.
    [[nodiscard]] bool is_private() const;
    [[nodiscard]] std::string to_string() const;

    friend auto operator<=>(const Address&, const Address&) = default;
};

struct Prefix {
    /// "ADDRESS" or "ADDRESS/LENGTH". Bits beyond the length are cleared.
    static std::optional<Prefix> parse(std::string_view text);

    /// An IPv6 prefix holds no IPv4 address, however short it is.
    [[nodiscard]] bool contains(const Address& address) const;
    [[nodiscard]] std::string to_string() const;

    friend bool operator==(const Prefix&, const Prefix&) = default;

    Address start;
    unsigned bits = 128;  ///< of the 16 bytes, so 96 more than an IPv4 prefix is written with
};

struct Mac {
    /// Six pairs of hex digits, between colons or hyphens.
    static std::optional<Mac> parse(std::string_view text);
    /// From the six bytes of a header's field.
    static Mac at(const std::uint8_t* field) {
        return {std::uint64_t{load16(field)} << 32U | load32(field + 2)};
    }
    /// Multicast or broadcast.
    [[nodiscard]] bool is_group() const { return (number >> 40U & 1U) != 0; }
    [[nodiscard]] std::string to_string() const;
    friend auto operator<=>(Mac, Mac) = default;

    std::uint64_t number = 0;
};

/// Of an IP packet that is `going` that way.
inline Mac lan_mac(const Packet& packet, Direction going) {
    return Mac::at(packet.frame + (going == Direction::up ? source_mac_offset : 0));
}

constexpr bool has_ports(Protocol protocol) {
    return protocol == Protocol::tcp || protocol == Protocol::udp || protocol == Protocol::sctp ||
           protocol == Protocol::dccp || protocol == Protocol::udp_lite;
}

/// All zeros for a frame that is not IP.
struct FlowKey {
    Address source;
    Address destination;
    std::uint16_t source_port = 0;
    std::uint16_t destination_port = 0;
    Protocol protocol{};

    static FlowKey of(const Packet& packet);

    /// For a key from a packet that is `going` that way: the same, with the LAN side as the source.
    [[nodiscard]] FlowKey as_going_up(Direction going) const {
        return going == Direction::up ? *this
                                      : FlowKey{destination, source, destination_port, source_port, protocol};
    }

    friend auto operator<=>(const FlowKey&, const FlowKey&) = default;
};

inline std::uint32_t hash_of(const Address& address, const KeyedHash& hash) {
    const auto words = load_raw<std::array<std::uint32_t, 4>>(address.bytes.data());
    return hash(words[0], words[1], words[2], words[3]);
}

/// What stands for an address in a descriptor.
inline std::uint32_t host_key(const Address& address, const KeyedHash& hash) {
    return address.is_ipv4() ? load_raw<std::uint32_t>(&address.bytes[12]) : hash_of(address, hash);
}

inline std::uint32_t hash_of(const FlowKey& flow, const KeyedHash& hash) {
    return hash(hash_of(flow.source, hash), hash_of(flow.destination, hash),
                std::uint32_t{flow.source_port} << 16U | flow.destination_port,
                static_cast<std::uint32_t>(flow.protocol));
}

/// The source address and then the destination, as they lie in an IP packet.
inline std::span<const std::uint8_t> address_bytes(const Packet& packet) {
    const std::uint8_t* ip = packet.frame + packet.network_offset;
    return packet.network == Network::ipv4 ? std::span{ip + 12, 8} : std::span{ip + 8, 32};
}

}  // namespace cakewire::wire
