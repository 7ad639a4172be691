// What names a flow: its two addresses, its two ports, its protocol, and the circuit that it is on.
#pragma once

#include "cakewire/base/direction.hpp"
#include "cakewire/wire/address.hpp"
#include "cakewire/wire/headers.hpp"
#include "cakewire/wire/packet.hpp"

namespace cakewire::wire {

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

inline const std::uint8_t* hop_limit_field(const Packet& packet) {
    return packet.network_header() + (packet.network == Network::ipv4 ? ipv4::time_to_live : ipv6::hop_limit);
}

inline std::uint8_t hop_limit_of(const Packet& packet) { return *hop_limit_field(packet); }

/// The DSCP of the innermost IP packet, as it arrived.
inline std::uint8_t inner_dscp_of(const Packet& packet) {
    if (!packet.is_tunnelled()) [[likely]]
        return dscp_of(packet.arriving_class);
    const unsigned shift = packet.network == Network::ipv6 ? ipv6::traffic_class_shift : 0;
    return dscp_of(static_cast<TrafficClass>(load16(packet.network_header()) >> shift));
}

/// The part of the wire that a frame is on, which is the same in both directions. Zero stands for none.
struct Circuit {
    /// The frame must have a whole Ethernet header.
    static Circuit of(const Packet& packet);
    /// Of the Ethernet header at `frame`, whose link headers can be read up to `payload`.
    static Circuit of(const std::uint8_t* frame, const std::uint8_t* payload);

    friend auto operator<=>(const Circuit&, const Circuit&) = default;

    std::uint16_t vlan = 0;        ///< of the outermost tag
    std::uint16_t inner_vlan = 0;  ///< of the second. Any further tags are the customer's own
    std::uint16_t session = 0;     ///< PPPoE's
};

struct FlowKey {
    /// All zeros for a frame that is not IP.
    static FlowKey of(const Packet& packet);

    [[nodiscard]] FlowKey reversed() const {
        return {destination, source, destination_port, source_port, protocol, circuit};
    }

    /// The key with the LAN side as its source, given that this one is of a packet `going` that way. Both
    /// directions of a connection have the same one.
    [[nodiscard]] FlowKey as_going_up(Direction going) const {
        return going == Direction::up ? *this : reversed();
    }

    /// Whether an IP packet has this five-tuple, on any circuit.
    [[nodiscard]] bool matches(const Packet& packet) const;

    friend auto operator<=>(const FlowKey&, const FlowKey&) = default;

    Address source;
    Address destination;
    std::uint16_t source_port = 0;
    std::uint16_t destination_port = 0;
    Protocol protocol{};
    Circuit circuit{};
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
    const std::uint32_t protocol_and_circuit =
        hash(static_cast<std::uint32_t>(flow.protocol), flow.circuit.vlan, flow.circuit.inner_vlan,
             flow.circuit.session);
    return hash(hash_of(flow.source, hash), hash_of(flow.destination, hash),
                std::uint32_t{flow.source_port} << 16U | flow.destination_port, protocol_and_circuit);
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
