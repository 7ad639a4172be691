#include "cakewire/wire/parser.hpp"

#include <algorithm>
#include <limits>

#include "cakewire/wire/address.hpp"
#include "ip_upkeep.hpp"
#include "tunnels.hpp"

namespace cakewire::wire {
namespace {

using namespace ip_reader;

/// Moves `at` to the transport header, and sets `protocol` to match. Returns false if there is none to read,
/// as in a fragment.
bool skip_extension_headers(Cursor& at, Protocol& protocol) {
    for (unsigned count = 0;
         count <= Parser::most_extension_headers && at.has(ipv6_extension::shortest_bytes); ++count) {
        const std::uint8_t* header = at.here();
        switch (protocol) {
            case Protocol::hop_by_hop:
            case Protocol::routing:
            case Protocol::destination_options: at.offset += (header[ipv6_extension::length] + 1U) * 8; break;
            // RFC 4302, 2.2: this header alone counts its length in 4-byte words.
            case Protocol::authentication: at.offset += (header[ipv6_extension::length] + 2U) * 4; break;
            case Protocol::fragment: protocol = Protocol{header[ipv6_extension::next_header]}; return false;
            default: return true;
        }
        protocol = Protocol{header[ipv6_extension::next_header]};
    }
    return false;
}

/// As read_ipv4().
std::optional<IpHeader> read_ipv6(Cursor at, std::uint32_t room, const KeyedHash& hash) {
    if (!at.has(ipv6_header_bytes) || ip_version(at.here()) != 6) return std::nullopt;
    const std::uint8_t* ip = at.here();
    const std::uint32_t stated = load16(ip + ipv6::payload_length);
    // A jumbogram (RFC 2675) or an offloaded aggregate states no length.
    const std::uint32_t length = stated == 0 && room > standard_mtu ? room : ipv6_header_bytes + stated;
    if (!fits(length, room)) return std::nullopt;
    Protocol protocol{ip[ipv6::next_header]};
    Cursor transport = at.after(ipv6_header_bytes);
    const bool has_transport =
        protocol == Protocol::tcp || protocol == Protocol::udp || skip_extension_headers(transport, protocol);
    return IpHeader{
        .network = Network::ipv6,
        .offset = at.offset,
        .packet_length = length,
        .traffic_class = static_cast<TrafficClass>(load16(ip) >> ipv6::traffic_class_shift),
        .protocol = protocol,
        .hosts = {hash_of_16_bytes(ip + ipv6::source, hash), hash_of_16_bytes(ip + ipv6::destination, hash)},
        .transport_offset = has_transport ? transport.offset : 0};
}

/// Describes the payload as a packet that ends at `end` at the latest. Returns false, with the packet
/// unchanged, if it is not IP.
bool describe_payload(Packet& packet, Frame frame, const Payload& payload, std::uint32_t end,
                      const KeyedHash& hash) {
    const auto describe_if_sound = [&](const std::optional<IpHeader>& ip) {
        if (ip) describe(packet, frame, *ip, read_transport(frame, *ip), payload.wrapping, hash);
        return ip.has_value();
    };
    const Cursor at = frame.at(payload.offset);
    if (payload.type == ether_type::ipv4) return describe_if_sound(read_ipv4(at, end - at.offset));
    return payload.type == ether_type::ipv6 && describe_if_sound(read_ipv6(at, end - at.offset, hash));
}

Cursor transport_of(const Packet& packet, Frame frame) {
    return {frame.bytes, packet.transport_offset,
            std::min(frame.readable, packet.network_offset + packet.network_length())};
}

/// Whether the packet may be upkeep, or a tunnel.
bool needs_a_closer_look(const Packet& packet) {
    return packet.transport_offset != 0 && !is_everyday_transport(packet.protocol, packet.transport_header());
}

/// Makes the packet, and `wrapping`, describe the IP packet that it carries. Returns false, with the packet
/// unchanged, if it carries none.
bool enter_tunnel(Packet& packet, Frame frame, Wrapping& wrapping, const KeyedHash& hash) {
    const Cursor at = transport_of(packet, frame);
    wrapping.add(hash(packet.source_key, packet.destination_key));
    const std::optional<Payload> payload = unwrap_tunnel(packet, at, wrapping);
    if (!payload || payload->offset > std::min(at.end, Parser::deepest_network_offset)) return false;

    Packet inner;
    const std::uint32_t end = packet.network_offset + packet.network_length();
    // What follows the tunnel's packet is no part of the inner one's frame.
    const bool is_ip = describe_payload(inner, {frame.bytes, frame.readable, end}, *payload, end, hash);
    const std::uint32_t tunnel_bytes = packet.outer_length() - inner.outer_length();
    if (!is_ip || tunnel_bytes > std::numeric_limits<decltype(packet.tunnel_bytes)>::max()) return false;
    packet.tunnel_bytes = static_cast<std::uint8_t>(tunnel_bytes);
    packet.flow_hash = inner.flow_hash;
    packet.source_key = inner.source_key;
    packet.destination_key = inner.destination_key;
    packet.transport_offset = inner.transport_offset;
    packet.network_offset = inner.network_offset;
    packet.network = inner.network;
    packet.protocol = inner.protocol;
    packet.kind = inner.kind;
    wrapping = payload->wrapping;
    return true;
}

/// What is inside a tunnel is never upkeep: it does not keep this link alive, and may have come from
/// anywhere.
[[gnu::noinline, gnu::flatten]] void look_closer(Packet& packet, Frame frame, Wrapping wrapping,
                                                 const KeyedHash& hash) {
    packet.kind = kind_of_upkeep(packet, transport_of(packet, frame));
    for (unsigned depth = 0; depth < Parser::most_tunnels && needs_a_closer_look(packet); ++depth) {
        const bool has_entered = enter_tunnel(packet, frame, wrapping, hash);
        if (!has_entered) return;
    }
}

[[gnu::noinline]] void describe_as_not_ip(Packet& packet, Frame frame, Payload payload,
                                          const KeyedHash& hash) {
    packet = {
        .frame = frame.bytes,
        .frame_length = frame.length,
        .flow_hash = hash(payload.type, static_cast<std::uint32_t>(payload.kind), payload.wrapping.digest),
        .link_bytes = static_cast<std::uint16_t>(payload.offset),
        .outer_offset = static_cast<std::uint8_t>(payload.offset),
        .network_offset = static_cast<std::uint8_t>(payload.offset),
        .kind = payload.kind};
}

}  // namespace

[[gnu::flatten]] void Parser::parse_any(Packet& packet, Frame frame) const {
    Payload payload{0, std::min(frame.length, ethernet_header_bytes)};
    if (frame.readable >= ethernet_header_bytes) {
        payload = unwrap_link_headers(frame.at(ethernet_header_bytes), load16(frame.bytes + ethernet::type),
                                      {}, frame.length);
    }
    const bool is_ip = describe_payload(packet, frame, payload, frame.length, hash_);
    if (!is_ip) [[unlikely]] {
        describe_as_not_ip(packet, frame, payload, hash_);
    } else if (needs_a_closer_look(packet)) [[unlikely]] {
        look_closer(packet, frame, payload.wrapping, hash_);
    }
}

Packet Parser::outermost(const Packet& tunnelled) const {
    const Frame frame{tunnelled.frame, tunnelled.network_offset + ipv4_header_bytes, tunnelled.frame_length};
    const bool is_ipv4 = ip_version(tunnelled.outer_header()) == 4;
    Packet outer;
    describe_payload(outer, frame, {is_ipv4 ? ether_type::ipv4 : ether_type::ipv6, tunnelled.outer_offset},
                     tunnelled.outer_offset + tunnelled.outer_length(), hash_);
    return outer;
}

}  // namespace cakewire::wire
