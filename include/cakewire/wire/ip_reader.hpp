// The parser's inner part: IPv4 and the transport headers. This is a header so that it inlines into the RX
// loop.
#pragma once

#include <algorithm>
#include <new>
#include <optional>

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
/// comparison tests for them all. They are held as they lie in a header.
inline constexpr auto notable_ports = [] {
    std::array<std::uint16_t, 64> slots{};
    for (const std::uint16_t port :
         {udp::dhcp_server_port, udp::dhcp_client_port, udp::dhcpv6_client_port, udp::dhcpv6_server_port,
          ports::ldp, udp::bfd_port, udp::bfd_echo_port, udp::multihop_bfd_port, udp::bundle_bfd_port,
          udp::l2tp_port, udp::gtp_port, udp::gre_port, udp::vxlan_port, udp::geneve_port, udp::mpls_port,
          udp::linux_vxlan_port}) {
        slots.at(port % slots.size()) = __builtin_bswap16(port);
    }
    return slots;
}();

/// Whether it is TCP whose hop limit is not one that routers use between them, or UDP between ports that are
/// not notable. Such a packet is neither upkeep nor a tunnel.
inline bool is_everyday_transport(Protocol protocol, const std::uint8_t* header,
                                  const std::uint8_t* hop_limit) {
    if (protocol != Protocol::udp) return protocol == Protocol::tcp && *hop_limit > 1 && *hop_limit < 255;
    const std::uint8_t* port = header + ports::destination;
    // An L2TP server answers to any port of its client's.
    return notable_ports[port[1] % notable_ports.size()] != load_raw<std::uint16_t>(port) &&
           load16(header + ports::source) != udp::l2tp_port;
}

inline Kind kind_of_tcp(Cursor at, std::uint32_t segment_bytes) {
    if (!at.has(tcp_header_bytes)) return Kind::ordinary;
    const TcpHeader header{at.here()};
    // A length that is too short wraps round, so one comparison tests both bounds.
    if (header.length() - tcp_header_bytes > at.end - at.offset - tcp_header_bytes) return Kind::ordinary;
    const bool only_ack = (header.flags() & ~(tcp_flag::ece | tcp_flag::cwr)) == tcp_flag::ack;
    return only_ack && header.length() == segment_bytes ? Kind::pure_ack : Kind::tcp;
}

/// A frame of `length` on the wire, of which the first `readable` bytes are at hand.
struct Frame {
    [[nodiscard]] Cursor at(std::uint32_t offset) const { return {bytes, offset, readable}; }

    std::uint8_t* bytes;
    std::uint32_t readable;
    std::uint32_t length;
};

/// What either version of IP says of a packet.
struct IpHeader {
    Network network;
    std::uint32_t offset;
    std::uint32_t packet_length;
    TrafficClass traffic_class;
    Protocol protocol;
    HostKeys hosts;
    /// Zero in a fragment. Only the first has the ports, and none uses them, so that all share a queue.
    std::uint32_t transport_offset;
};

/// Whether a packet has room, and leaves no more of it over than Packet::link_bytes can count.
inline bool fits(std::uint32_t length, std::uint32_t room) {
    constexpr std::uint64_t longest_trailer = 65'000;
    return std::uint64_t{room} - length <= longest_trailer;
}

inline bool is_fragment(const std::uint8_t* ipv4_header) {
    constexpr std::uint16_t mask = __builtin_bswap16(ipv4::fragment_mask);
    return (load_raw<std::uint16_t>(ipv4_header + ipv4::flags_and_offset) & mask) != 0;
}

/// The header must be sound.
[[gnu::always_inline]] inline IpHeader ipv4_header_at(Cursor at, std::uint32_t packet_length,
                                                      std::uint32_t transport_offset) {
    const std::uint8_t* ip = at.here();
    return {.network = Network::ipv4,
            .offset = at.offset,
            .packet_length = packet_length,
            .traffic_class = TrafficClass{ip[ipv4::type_of_service]},
            .protocol = Protocol{ip[ipv4::protocol]},
            .hosts = {load_raw<std::uint32_t>(ip + ipv4::source),
                      load_raw<std::uint32_t>(ip + ipv4::destination)},
            .transport_offset = transport_offset};
}

/// Returns nothing if there is no sound header at the cursor, for a packet of at most `room` bytes.
[[gnu::always_inline]] inline std::optional<IpHeader> read_ipv4(Cursor at, std::uint32_t room) {
    if (!at.has(ipv4_header_bytes)) return std::nullopt;
    const std::uint8_t* ip = at.here();
    const std::uint32_t header_bytes = ipv4::header_length(ip);
    const std::uint32_t stated = load16(ip + ipv4::total_length);
    // Segmentation offload can leave the length at zero.
    const std::uint32_t length = stated != 0 ? stated : room;
    const std::uint8_t first_byte = ip[ipv4::version_and_length];
    const bool sane = first_byte >= ipv4::without_options && first_byte <= ipv4::with_longest_options &&
                      length >= header_bytes;
    if (!sane || !fits(length, room)) return std::nullopt;
    return ipv4_header_at(at, length, is_fragment(ip) ? 0 : at.offset + header_bytes);
}

struct Transport {
    std::uint16_t offset = 0;
    Kind kind = Kind::ordinary;
    std::uint32_t flow_id = 0;  ///< what tells this protocol's flows apart: the ports, or ESP's SPI
};

inline Cursor transport_in(Frame frame, const IpHeader& ip) {
    return {frame.bytes, ip.transport_offset, std::min(frame.readable, ip.offset + ip.packet_length)};
}

/// For a packet of whose transport header at least 8 bytes can be read.
[[gnu::always_inline]] inline Transport read_whole_transport(Frame frame, const IpHeader& ip) {
    const std::uint32_t packet_end = ip.offset + ip.packet_length;
    const Cursor at = transport_in(frame, ip);
    const auto offset = static_cast<std::uint16_t>(at.offset);
    const auto first_word = load_raw<std::uint32_t>(at.here());
    if (ip.protocol == Protocol::udp) return {offset, Kind::ordinary, first_word};
    if (ip.protocol == Protocol::tcp) return {offset, kind_of_tcp(at, packet_end - at.offset), first_word};
    const bool names_its_flow = has_ports(ip.protocol) || ip.protocol == Protocol::esp;
    return {offset, Kind::ordinary, names_its_flow ? first_word : 0};
}

[[gnu::always_inline]] inline Transport read_transport(Frame frame, const IpHeader& ip) {
    if (ip.transport_offset == 0 || !transport_in(frame, ip).has(udp_header_bytes)) return {};
    return read_whole_transport(frame, ip);
}

/// Writes the whole descriptor, with the default labels.
[[gnu::always_inline]] inline void describe(Packet& packet, Frame frame, const IpHeader& ip,
                                            Transport transport, Wrapping wrapping, const KeyedHash& hash) {
    const std::uint32_t flow_hash = hash(ip.hosts.source, ip.hosts.destination, transport.flow_id,
                                         static_cast<std::uint32_t>(ip.protocol) + wrapping.digest);
    // In place, since g++ may build a temporary on the stack, and copying that doubles the cost of parsing.
    new (&packet) Packet{.frame = frame.bytes,
                         .frame_length = frame.length,
                         .flow_hash = flow_hash,
                         .source_key = ip.hosts.source,
                         .destination_key = ip.hosts.destination,
                         .link_bytes = static_cast<std::uint16_t>(frame.length - ip.packet_length),
                         .transport_offset = transport.offset,
                         .outer_offset = static_cast<std::uint8_t>(ip.offset),
                         .network_offset = static_cast<std::uint8_t>(ip.offset),
                         .network = ip.network,
                         .protocol = ip.protocol,
                         .arriving_class = ip.traffic_class,
                         .kind = transport.kind,
                         .tin_dscp = dscp_of(ip.traffic_class),
                         .leaving_class = ip.traffic_class};
}

}  // namespace cakewire::wire::ip_reader
