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

bool read_ipv6(Packet& packet, Cursor at, Wrapping wrapping, const KeyedHash& hash) {
    if (!at.has(ipv6_header_bytes) || ip_version(at.here()) != 6) return false;
    const std::uint8_t* ip = at.here();
    const std::uint32_t stated = load16(ip + ipv6::payload_length);
    Protocol protocol{ip[ipv6::next_header]};
    // A jumbogram (RFC 2675) or an offloaded aggregate states no length.
    const bool unstated = stated == 0 && packet.outer_length > standard_mtu;
    const std::uint32_t length = unstated ? packet.outer_length : ipv6_header_bytes + stated;
    if (length > packet.outer_length) return false;

    packet.network = Network::ipv6;
    packet.outer_length = length;
    packet.arriving_class = static_cast<TrafficClass>(load16(ip) >> ipv6::traffic_class_shift);
    packet.set_default_labels();
    packet.source_key = hash_of_16_bytes(ip + ipv6::source, hash);
    packet.destination_key = hash_of_16_bytes(ip + ipv6::destination, hash);
    at.offset += ipv6_header_bytes;
    const bool has_transport = skip_extension_headers(at, protocol);
    packet.protocol = protocol;
    std::uint32_t flow_id = 0;
    if (has_transport) flow_id = read_transport(packet, at);
    hash_flow(packet, flow_id, wrapping, hash);
    return true;
}

/// Reads the payload as a packet that ends at `end` at the latest. Returns false if it is not IP.
bool read_ip(Packet& packet, const Payload& payload, std::uint32_t readable, std::uint32_t end,
             const KeyedHash& hash) {
    const Cursor at{packet.frame, payload.offset, readable};
    start_network_layer(packet, payload.offset, end);
    if (payload.type == ether_type::ipv4) return read_ipv4(packet, at, payload.wrapping, hash);
    return payload.type == ether_type::ipv6 && read_ipv6(packet, at, payload.wrapping, hash);
}

Cursor transport_of(const Packet& packet, std::uint32_t readable) {
    return {packet.frame, packet.transport_offset,
            std::min(readable, packet.network_offset + packet.network_length())};
}

/// Whether the packet may be upkeep, or a tunnel.
bool needs_a_closer_look(const Packet& packet) {
    if (packet.transport_offset == 0 || packet.protocol == Protocol::tcp) return false;
    return packet.protocol != Protocol::udp || has_notable_port(packet.transport_header());
}

/// Makes the packet, and `wrapping`, describe the IP packet that it carries. Returns false, with the packet
/// unchanged, if it carries none.
bool enter_tunnel(Packet& packet, Wrapping& wrapping, std::uint32_t readable, const KeyedHash& hash) {
    const Cursor at = transport_of(packet, readable);
    wrapping.add(hash(packet.source_key, packet.destination_key));
    const std::optional<Payload> payload = unwrap_tunnel(packet, at, wrapping);
    if (!payload || payload->offset > std::min(at.end, Parser::deepest_network_offset)) return false;

    Packet inner{.frame = packet.frame, .frame_length = packet.frame_length};
    if (!read_ip(inner, *payload, at.end, packet.network_offset + packet.network_length(), hash))
        return false;
    const std::uint32_t tunnel_bytes = packet.outer_length - inner.outer_length;
    if (tunnel_bytes > std::numeric_limits<decltype(inner.tunnel_bytes)>::max()) return false;
    inner.tunnel_bytes = static_cast<std::uint8_t>(tunnel_bytes);
    inner.outer_offset = packet.outer_offset;
    inner.outer_length = packet.outer_length;
    inner.arriving_class = packet.arriving_class;
    inner.set_default_labels();
    packet = inner;
    wrapping = payload->wrapping;
    return true;
}

/// What is inside a tunnel is never upkeep: it does not keep this link alive, and may have come from
/// anywhere.
[[gnu::noinline]] void look_closer(Packet& packet, Wrapping wrapping, std::uint32_t readable,
                                   const KeyedHash& hash) {
    packet.kind = kind_of_upkeep(packet, transport_of(packet, readable));
    for (unsigned depth = 0; depth < Parser::most_tunnels && needs_a_closer_look(packet); ++depth) {
        const bool has_entered = enter_tunnel(packet, wrapping, readable, hash);
        if (!has_entered) return;
    }
}

}  // namespace

[[gnu::flatten]] void Parser::parse_any(Packet& packet, std::uint32_t readable) const {
    Payload payload{0, std::min(packet.frame_length, ethernet_header_bytes)};
    if (readable >= ethernet_header_bytes) {
        payload = unwrap_link_headers({packet.frame, ethernet_header_bytes, readable},
                                      load16(packet.frame + ethernet::type), {}, packet.frame_length);
    }
    const bool is_ip = read_ip(packet, payload, readable, packet.frame_length, hash_);
    if (!is_ip) {
        packet.kind = payload.kind;
        packet.flow_hash =
            hash_(payload.type, static_cast<std::uint32_t>(packet.kind), payload.wrapping.digest);
    } else if (needs_a_closer_look(packet)) [[unlikely]] {
        look_closer(packet, payload.wrapping, readable, hash_);
    }
}

Packet Parser::outermost(const Packet& tunnelled) const {
    const bool is_ipv4 = ip_version(tunnelled.outer_header()) == 4;
    Packet outer{.frame = tunnelled.frame, .frame_length = tunnelled.frame_length};
    read_ip(outer, {is_ipv4 ? ether_type::ipv4 : ether_type::ipv6, tunnelled.outer_offset},
            tunnelled.network_offset + ipv4_header_bytes, tunnelled.outer_offset + tunnelled.outer_length,
            hash_);
    return outer;
}

}  // namespace cakewire::wire
