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
    [[nodiscard]] Cursor after(std::uint32_t count) const { return {frame, offset + count, end}; }
};

/// Stands for all that a packet lies inside: its VLANs, PPPoE session, MPLS labels and tunnels. The same
/// addresses and ports inside other wrappings are another flow.
struct Wrapping {
    /// Each layer adds the number that tells its circuits apart.
    void add(std::uint32_t layer) { digest = (digest + layer) * static_cast<std::uint32_t>(golden_ratio); }

    std::uint32_t digest = 0;
};

/// The UDP ports behind which there may be upkeep or a tunnel. Each has a slot of its own here, so one
/// comparison tests for them all.
inline constexpr auto notable_ports = [] {
    std::array<std::uint16_t, 64> slots{};
    for (const std::uint16_t port :
         {udp::dhcp_server_port, udp::dhcp_client_port, udp::dhcpv6_client_port, udp::dhcpv6_server_port,
          udp::l2tp_port, udp::vxlan_port, udp::linux_vxlan_port}) {
        slots.at(port % slots.size()) = port;
    }
    return slots;
}();

/// An L2TP server answers to any port of its client's.
inline bool has_notable_port(const std::uint8_t* udp_header) {
    const std::uint16_t port = load16(udp_header + ports::destination);
    return notable_ports[port % notable_ports.size()] == port ||
           load16(udp_header + ports::source) == udp::l2tp_port;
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
    const std::uint32_t packet_end = packet.network_offset + packet.network_length();
    at.end = std::min(at.end, packet_end);
    if (!at.has(udp_header_bytes)) return 0;
    packet.transport_offset = static_cast<std::uint16_t>(at.offset);
    const auto first_word = load_raw<std::uint32_t>(at.here());
    switch (packet.protocol) {
        case Protocol::tcp: packet.kind = kind_of_tcp(at, packet_end - at.offset); return first_word;
        case Protocol::udp:
        case Protocol::dccp:
        case Protocol::esp:
        case Protocol::sctp:
        case Protocol::udp_lite: return first_word;
        default: return 0;
    }
}

[[gnu::always_inline]] inline void hash_flow(Packet& packet, std::uint32_t flow_id, Wrapping wrapping,
                                             const KeyedHash& hash) {
    packet.flow_hash = hash(packet.source_key, packet.destination_key, flow_id,
                            static_cast<std::uint32_t>(packet.protocol) + wrapping.digest);
}

/// False, with the packet unchanged, if there is no sound IPv4 header at the cursor.
[[gnu::always_inline]] inline bool read_ipv4(Packet& packet, Cursor at, Wrapping wrapping,
                                             const KeyedHash& hash) {
    if (!at.has(ipv4_header_bytes)) return false;
    const std::uint8_t* ip = at.here();
    const std::uint32_t header_bytes = ipv4::header_length(ip);
    const std::uint32_t stated = load16(ip + ipv4::total_length);
    // Segmentation offload can leave the length at zero.
    const std::uint32_t length = stated != 0 ? stated : packet.outer_length;
    const std::uint8_t first_byte = ip[ipv4::version_and_length];
    const bool sane = first_byte >= ipv4::without_options && first_byte <= ipv4::with_longest_options &&
                      length >= header_bytes;
    if (!sane || length > packet.outer_length) return false;

    packet.network = Network::ipv4;
    packet.outer_length = length;
    packet.arriving_class = TrafficClass{ip[ipv4::type_of_service]};
    packet.set_default_labels();
    packet.protocol = Protocol{ip[ipv4::protocol]};
    packet.source_key = load_raw<std::uint32_t>(ip + ipv4::source);
    packet.destination_key = load_raw<std::uint32_t>(ip + ipv4::destination);
    // Only the first fragment has the ports. No fragment's hash uses them, so that all share a queue.
    const bool fragment = (load16(ip + ipv4::flags_and_offset) & ipv4::fragment_mask) != 0;
    std::uint32_t flow_id = 0;
    if (!fragment) flow_id = read_transport(packet, at.after(header_bytes));
    hash_flow(packet, flow_id, wrapping, hash);
    return true;
}

/// Takes all from `offset` to `end` for the packet, until its header gives its length.
[[gnu::always_inline]] inline void start_network_layer(Packet& packet, std::uint32_t offset,
                                                       std::uint32_t end) {
    packet.outer_offset = static_cast<std::uint8_t>(offset);
    packet.network_offset = static_cast<std::uint8_t>(offset);
    packet.outer_length = end - offset;
}

}  // namespace cakewire::wire::ip_reader
