#include "cakewire/wire/parser.hpp"

#include <algorithm>
#include <limits>

#include "cakewire/wire/address.hpp"
#include "cakewire/wire/layers.hpp"
#include "ip_upkeep.hpp"
#include "ipv6_extensions.hpp"
#include "tunnels.hpp"

namespace cakewire::wire {
namespace {

using namespace ip_reader;

constexpr std::uint32_t most_tunnel_bytes = std::numeric_limits<decltype(Packet::tunnel_bytes)>::max();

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
        protocol == Protocol::tcp || protocol == Protocol::udp ||
        skip_extension_headers(transport, protocol) == AfterExtensions::transport_header;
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

/// Steps into each Ethernet frame that the payload is or holds, as far as that may be done. `at` gives what
/// can be read, and the frames end at `end`.
Payload unwrap_inner_frames(Payload payload, Cursor at, std::uint32_t end) {
    for (at.offset = payload.offset;
         payload.type == ether_type::ethernet && !payload.is_numbered && at.has(ethernet_header_bytes) &&
         at.offset < Parser::deepest_network_offset;
         at.offset = payload.offset) {
        payload = unwrap_ethernet(at, payload.wrapping, end);
    }
    return payload;
}

/// Makes the packet, and `wrapping`, describe the IP packet that it carries. Returns false if it carries
/// none, or must stay one flow.
bool enter_tunnel(Packet& packet, Frame frame, Wrapping& wrapping, const KeyedHash& hash) {
    const Cursor at = transport_of(packet, frame);
    const std::uint32_t end = packet.network_offset + packet.network_length();
    wrapping.add(hash(packet.source_key, packet.destination_key));
    const std::optional<Payload> carried = unwrap_tunnel(packet.protocol, at, wrapping, end);
    if (!carried) return false;
    // Each session has its own sequence numbers, and so can be a flow of its own.
    if (carried->is_numbered) packet.flow_hash = hash(packet.flow_hash, carried->wrapping.digest);
    const Payload payload = unwrap_inner_frames(*carried, at, end);
    if (payload.is_numbered || payload.offset > std::min(at.end, Parser::deepest_network_offset))
        return false;

    Packet inner;
    // What follows the tunnel's packet is no part of the inner one's frame.
    const bool is_ip = describe_payload(inner, {frame.bytes, frame.readable, end}, payload, end, hash);
    const std::uint32_t tunnel_bytes = packet.outer_length() - inner.outer_length();
    if (!is_ip || tunnel_bytes > most_tunnel_bytes) return false;
    packet.tunnel_bytes = static_cast<std::uint8_t>(tunnel_bytes);
    packet.flow_hash = inner.flow_hash;
    packet.source_key = inner.source_key;
    packet.destination_key = inner.destination_key;
    packet.transport_offset = inner.transport_offset;
    packet.network_offset = inner.network_offset;
    packet.network = inner.network;
    packet.protocol = inner.protocol;
    packet.kind = inner.kind;
    wrapping = payload.wrapping;
    return true;
}

/// What is inside a tunnel is never upkeep: it does not keep this link alive, and may have come from
/// anywhere.
[[gnu::noinline, gnu::flatten]] void look_closer(Packet& packet, Frame frame, Wrapping wrapping,
                                                 const KeyedHash& hash) {
    if (!packet.is_tunnelled()) packet.kind = kind_of_upkeep(packet, transport_of(packet, frame));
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

/// For a frame that carries another without an IP header between them, as a pseudowire does.
[[gnu::noinline]] void describe_frame_in_frame(Packet& packet, Frame frame, Payload carried,
                                               const KeyedHash& hash) {
    const std::uint32_t start = carried.offset - carried.control_word_bytes;
    const Payload payload = unwrap_inner_frames(carried, frame.at(0), frame.length);
    const bool is_ip = payload.offset <= Parser::deepest_network_offset &&
                       describe_payload(packet, frame, payload, frame.length, hash);
    if (is_ip) {
        packet.tunnel_bytes =
            static_cast<std::uint8_t>(std::min(packet.link_bytes - start, most_tunnel_bytes));
        packet.link_bytes = static_cast<std::uint16_t>(packet.link_bytes - packet.tunnel_bytes);
        if (needs_a_closer_look(packet)) look_closer(packet, frame, payload.wrapping, hash);
        return;
    }
    // It shares a flow with what could not be read as a frame at all, so a wrong guess reorders nothing.
    describe_as_not_ip(packet, frame, {ether_type::mpls, start, carried.wrapping}, hash);
    // This tells Layers that there is an inner frame, and that its headers can be read.
    const bool can_be_read = frame.at(carried.offset).has(ethernet_header_bytes) &&
                             frame.readable >= std::min(frame.length, Parser::most_header_bytes);
    if (can_be_read) packet.tunnel_bytes = ethernet_header_bytes;
}

}  // namespace

[[gnu::flatten]] void Parser::parse_any(Packet& packet, Frame frame) const {
    Payload payload{0, std::min(frame.readable, ethernet_header_bytes)};
    if (frame.readable >= ethernet_header_bytes) payload = unwrap_ethernet(frame.at(0), {}, frame.length);
    const bool is_ip = describe_payload(packet, frame, payload, frame.length, hash_);
    if (!is_ip && payload.type == ether_type::ethernet) [[unlikely]] {
        describe_frame_in_frame(packet, frame, payload, hash_);
    } else if (!is_ip) [[unlikely]] {
        describe_as_not_ip(packet, frame, payload, hash_);
    } else if (needs_a_closer_look(packet)) [[unlikely]] {
        look_closer(packet, frame, payload.wrapping, hash_);
    }
}

Packet Parser::outermost(const Packet& tunnelled) const {
    if (tunnelled.outer_offset == tunnelled.network_offset) return tunnelled;
    const Frame frame{tunnelled.frame, tunnelled.network_offset + ipv4_header_bytes, tunnelled.frame_length};
    const bool is_ipv4 = ip_version(tunnelled.outer_header()) == 4;
    Packet outer;
    describe_payload(outer, frame, {is_ipv4 ? ether_type::ipv4 : ether_type::ipv6, tunnelled.outer_offset},
                     tunnelled.frame_length, hash_);
    return outer;
}

}  // namespace cakewire::wire
