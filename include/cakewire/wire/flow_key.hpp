// The five-tuple that names a flow: its two addresses, its two ports and its protocol.
#pragma once

#include "cakewire/base/direction.hpp"
#include "cakewire/wire/address.hpp"
#include "cakewire/wire/headers.hpp"
#include "cakewire/wire/packet.hpp"

namespace cakewire::wire {

constexpr bool has_ports(Protocol protocol) {
    return protocol == Protocol::tcp || protocol == Protocol::udp || protocol == Protocol::sctp ||
           protocol == Protocol::dccp || protocol == Protocol::udp_lite;
}

/// False also for a fragment, whatever its protocol.
inline bool has_ports(const Packet& packet) {
    return packet.transport_offset != 0 && has_ports(packet.protocol);
}

/// The source address and then the destination, as they lie in an IP packet.
inline std::span<const std::uint8_t> address_bytes(const Packet& packet) {
    const std::uint8_t* ip = packet.network_header();
    if (packet.network == Network::ipv4) return {ip + ipv4::source, 2 * ipv4::address_bytes};
    return {ip + ipv6::source, 2 * ipv6::address_bytes};
}

struct FlowKey {
    /// All zeros for a frame that is not IP.
    static FlowKey of(const Packet& packet);

    [[nodiscard]] FlowKey reversed() const {
        return {destination, source, destination_port, source_port, protocol};
    }

    /// The key with the LAN side as its source, given that this one is of a packet `going` that way. Both
    /// directions of a connection have the same one.
    [[nodiscard]] FlowKey as_going_up(Direction going) const {
        return going == Direction::up ? *this : reversed();
    }

    /// The same as comparing with of(packet), for an IP packet, but without building that key.
    [[nodiscard]] bool matches(const Packet& packet) const;

    friend auto operator<=>(const FlowKey&, const FlowKey&) = default;

    Address source;
    Address destination;
    std::uint16_t source_port = 0;
    std::uint16_t destination_port = 0;
    Protocol protocol{};
};

inline bool FlowKey::matches(const Packet& packet) const {
    const auto packet_ports = has_ports(packet) ? load32(packet.transport_header()) : 0;
    if (packet.protocol != protocol || packet_ports != (std::uint32_t{source_port} << 16U | destination_port))
        return false;
    if (packet.network == Network::ipv4) {
        const auto is = [](const Address& address, std::uint32_t key) {
            return address.is_ipv4() &&
                   load_raw<std::uint32_t>(&address.bytes[Address::ipv4_prefix.size()]) == key;
        };
        return is(source, packet.source_key) && is(destination, packet.destination_key);
    }
    const std::uint8_t* ip = packet.network_header();
    return std::memcmp(source.bytes.data(), ip + ipv6::source, ipv6::address_bytes) == 0 &&
           std::memcmp(destination.bytes.data(), ip + ipv6::destination, ipv6::address_bytes) == 0;
}

inline std::uint32_t hash_of(const FlowKey& flow, const KeyedHash& hash) {
    return hash(hash_of(flow.source, hash), hash_of(flow.destination, hash),
                std::uint32_t{flow.source_port} << 16U | flow.destination_port,
                static_cast<std::uint32_t>(flow.protocol));
}

/// A keyed 64-bit digest of a flow, for tables that threads share, where a whole key cannot be read
/// atomically. Among 65,536 flows, 32 bits would collide two times in five; 64 do once in ten billion.
class FlowFingerprinter {
public:
    explicit FlowFingerprinter(std::uint64_t seed) : upper_{seed}, lower_{Random{seed}.next()} {}

    /// Never zero, which a table may use for an empty slot.
    std::uint64_t operator()(const FlowKey& flow) const {
        const std::uint64_t both = std::uint64_t{hash_of(flow, upper_)} << 32U | hash_of(flow, lower_);
        return std::max<std::uint64_t>(both, 1);
    }

private:
    KeyedHash upper_;
    KeyedHash lower_;
};

}  // namespace cakewire::wire
