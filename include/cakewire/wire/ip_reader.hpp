// The parser's inner part: IPv4 and the transport headers. This is a header so that it inlines into the RX
// loop.
//
// Every function that takes the Packet must be always_inline. If g++ inlines even one of them late, it builds
// the descriptor on the stack, and copying it from there doubles the cost of parsing.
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

inline bool is_dhcp(const std::uint8_t* header, Network network) {
    const unsigned first_port = network == Network::ipv4 ? udp::dhcp_server_port : udp::dhcpv6_client_port;
    // A lower port wraps round, so one comparison checks both bounds.
    const auto is_dhcp_port = [&](std::uint32_t field) { return load16(header + field) - first_port <= 1; };
    return is_dhcp_port(ports::source) && is_dhcp_port(ports::destination);
}

inline bool is_neighbour_discovery(const std::uint8_t* header) {
    return header[icmp::type] >= icmp::v6_router_solicitation && header[icmp::type] <= icmp::v6_redirect;
}

inline Kind kind_of_tcp(Cursor at, std::uint32_t segment_bytes) {
    if (!at.has(tcp_header_bytes)) return Kind::ordinary;
    const TcpHeader header{at.here()};
    if (header.length() < tcp_header_bytes || !at.has(header.length())) return Kind::ordinary;
    const bool only_ack = (header.flags() & ~(tcp_flag::ece | tcp_flag::cwr)) == tcp_flag::ack;
    return only_ack && header.length() == segment_bytes ? Kind::pure_ack : Kind::tcp;
}

/// Sets the packet's transport offset and kind. Returns what tells this protocol's flows apart: the ports,
/// ESP's SPI, or zero.
[[gnu::always_inline]] inline std::uint32_t read_transport(Packet& packet, Cursor at) {
    const std::uint32_t packet_end = packet.network_offset + packet.network_length;
    at.end = std::min(at.end, packet_end);
    if (!at.has(udp_header_bytes)) return 0;
    packet.transport_offset = static_cast<std::uint16_t>(at.offset);
    const auto first_word = load_raw<std::uint32_t>(at.here());
    switch (packet.protocol) {
        case Protocol::udp:
            if (is_dhcp(at.here(), packet.network)) [[unlikely]]
                packet.kind = Kind::upkeep;
            return first_word;
        case Protocol::tcp: packet.kind = kind_of_tcp(at, packet_end - at.offset); return first_word;
        case Protocol::icmpv6:
            if (packet.network == Network::ipv6 && is_neighbour_discovery(at.here()))
                packet.kind = Kind::upkeep;
            return 0;
        case Protocol::dccp:
        case Protocol::esp:
        case Protocol::sctp:
        case Protocol::udp_lite: return first_word;
        default: return 0;
    }
}

[[gnu::always_inline]] inline void hash_flow(Packet& packet, std::uint32_t flow_id, const KeyedHash& hash) {
    packet.flow_hash =
        hash(packet.source_key, packet.destination_key, flow_id, static_cast<std::uint32_t>(packet.protocol));
}

/// False, with the packet unchanged, if there is no sound IPv4 header at the cursor.
[[gnu::always_inline]] inline bool read_ipv4(Packet& packet, Cursor at, const KeyedHash& hash) {
    if (!at.has(ipv4_header_bytes)) return false;
    const std::uint8_t* ip = at.here();
    const std::uint32_t header_bytes = ipv4::header_length(ip);
    const std::uint32_t stated = load16(ip + ipv4::total_length);
    // Segmentation offload can leave the length at zero.
    const std::uint32_t length = stated != 0 ? stated : packet.network_length;
    const std::uint8_t first_byte = ip[ipv4::version_and_length];
    const bool sane = first_byte >= ipv4::without_options && first_byte <= ipv4::with_longest_options &&
                      length >= header_bytes;
    if (!sane || length > packet.network_length) return false;

    packet.network = Network::ipv4;
    packet.network_length = length;
    packet.arriving_class = TrafficClass{ip[ipv4::type_of_service]};
    packet.set_default_labels();
    packet.protocol = Protocol{ip[ipv4::protocol]};
    packet.source_key = load_raw<std::uint32_t>(ip + ipv4::source);
    packet.destination_key = load_raw<std::uint32_t>(ip + ipv4::destination);
    // Only the first fragment has the ports. No fragment's hash uses them, so that all share a queue.
    const bool fragment = (load16(ip + ipv4::flags_and_offset) & ipv4::fragment_mask) != 0;
    at.offset += header_bytes;
    std::uint32_t flow_id = 0;
    if (!fragment) flow_id = read_transport(packet, at);
    hash_flow(packet, flow_id, hash);
    return true;
}

[[gnu::always_inline]] inline void start_network_layer(Packet& packet, std::uint32_t offset) {
    packet.network_offset = static_cast<std::uint8_t>(offset);
    packet.network_length = packet.frame_length - offset;
}

}  // namespace cakewire::wire::ip_reader
