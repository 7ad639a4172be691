// The parser's inner part: IPv4 and the transport headers. It is a header so that it inlines into the RX
// loop.
#pragma once

#include <algorithm>

#include "cakewire/base/random.hpp"
#include "cakewire/wire/headers.hpp"
#include "cakewire/wire/tcp.hpp"

namespace cakewire::wire::ip_reader {

/// What is left to read of a frame.
struct Cursor {
    const std::uint8_t* frame;
    std::uint32_t offset;
    std::uint32_t end;

    [[nodiscard]] bool has(std::uint32_t count) const { return offset + count <= end; }
    [[nodiscard]] const std::uint8_t* here() const { return frame + offset; }
};

inline bool is_dhcp(const std::uint8_t* udp, Network network) {
    const unsigned first_port = network == Network::ipv4 ? 67 : 546;
    return load16(udp) - first_port <= 1 && load16(udp + 2) - first_port <= 1;
}

inline bool is_neighbour_discovery(const std::uint8_t* icmp) { return icmp[0] >= 133 && icmp[0] <= 137; }

inline Kind kind_of_tcp(Cursor at, std::uint32_t segment_bytes) {
    if (!at.has(tcp_header_bytes)) return Kind::ordinary;
    const TcpHeader tcp{at.here()};
    if (tcp.length() < tcp_header_bytes || !at.has(tcp.length())) return Kind::ordinary;
    const bool only_ack = (tcp.flags() & ~(tcp_flag::ece | tcp_flag::cwr)) == tcp_flag::ack;
    return only_ack && tcp.length() == segment_bytes ? Kind::pure_ack : Kind::tcp;
}

/// Returns the ports, or whatever else tells this protocol's flows apart.
[[gnu::always_inline]] inline std::uint32_t read_transport(Packet& packet, Cursor at) {
    const std::uint32_t packet_end = packet.network_offset + packet.network_length;
    at.end = std::min(at.end, packet_end);
    if (!at.has(udp_header_bytes)) return 0;
    packet.transport_offset = static_cast<std::uint16_t>(at.offset);
    const auto ports = load_raw<std::uint32_t>(at.here());
    switch (packet.protocol) {
        case Protocol::udp:
            if (is_dhcp(at.here(), packet.network)) [[unlikely]]
                packet.kind = Kind::upkeep;
            return ports;
        case Protocol::tcp: packet.kind = kind_of_tcp(at, packet_end - at.offset); return ports;
        case Protocol::icmpv6:
            if (packet.network == Network::ipv6 && is_neighbour_discovery(at.here()))
                packet.kind = Kind::upkeep;
            return 0;
        case Protocol::dccp:
        case Protocol::esp:
        case Protocol::sctp:
        case Protocol::udp_lite: return ports;
        default: return 0;
    }
}

inline void hash_flow(Packet& packet, std::uint32_t ports, const KeyedHash& hash) {
    packet.flow_hash =
        hash(packet.source_key, packet.destination_key, ports, static_cast<std::uint32_t>(packet.protocol));
}

[[gnu::always_inline]] inline bool read_ipv4(Packet& packet, Cursor at, const KeyedHash& hash) {
    if (!at.has(ipv4_header_bytes)) return false;
    const std::uint8_t* ip = at.here();
    const std::uint32_t header_bytes = (ip[0] & 0x0fU) * 4;
    const std::uint32_t stated = load16(ip + 2);
    // Segmentation offload can leave the length at zero.
    const std::uint32_t length = stated != 0 ? stated : packet.network_length;
    const bool sane = ip[0] >= 0x45 && ip[0] <= 0x4f && length >= header_bytes;
    if (!sane || length > packet.network_length) return false;

    packet.network = Network::ipv4;
    packet.network_length = length;
    packet.arriving_class = packet.leaving_class = TrafficClass{ip[1]};
    packet.protocol = Protocol{ip[9]};
    packet.source_key = load_raw<std::uint32_t>(ip + 12);
    packet.destination_key = load_raw<std::uint32_t>(ip + 16);
    // Only the first fragment has the ports, so none uses them, and all share a queue.
    const bool fragment = (load16(ip + 6) & 0x3fffU) != 0;
    at.offset += header_bytes;
    hash_flow(packet, fragment ? 0 : read_transport(packet, at), hash);
    return true;
}

inline void start_network_layer(Packet& packet, std::uint32_t offset) {
    packet.network_offset = static_cast<std::uint8_t>(offset);
    packet.network_length = packet.frame_length - offset;
}

}  // namespace cakewire::wire::ip_reader
