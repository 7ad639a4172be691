#include "cakewire/wire/parser.hpp"

#include <algorithm>

#include "cakewire/wire/address.hpp"
#include "cakewire/wire/checksum.hpp"
#include "cakewire/wire/headers.hpp"
#include "cakewire/wire/tcp.hpp"

namespace cakewire::wire {
namespace {

using namespace ip_reader;

/// What follows the link headers, and where.
struct Payload {
    std::uint16_t type;
    std::uint32_t offset;
    bool upkeep = false;
};

bool is_spanning_tree(Cursor llc) {
    constexpr std::uint16_t ieee_saps = 0x4242;
    constexpr std::uint32_t snap = 0xaaaa0300;
    constexpr std::uint32_t per_vlan_protocol = 0x000c010b;
    if (llc.has(2) && load16(llc.here()) == ieee_saps) return true;
    return llc.has(8) && load32(llc.here()) == snap && load32(llc.here() + 4) == per_vlan_protocol;
}

/// MPLS does not name its payload, and a pseudowire's MAC address can start like an IP header. Marking
/// such a frame would damage it, so the guess must also agree with the checksum or the length.
std::uint16_t guess_ip_version(Cursor at, std::uint32_t frame_length) {
    if (!at.has(ipv4_header_bytes)) return ether_type::mpls;
    const unsigned version = ip_version(at.here());
    const unsigned header_bytes = ipv4::header_length(at.here());
    if (version == 4 && at.has(header_bytes) && checksum({at.here(), header_bytes}) == 0) {
        return ether_type::ipv4;
    }
    constexpr std::uint32_t longest_trailer = 8;
    const std::uint32_t trailer =
        frame_length - at.offset - ipv6_header_bytes - load16(at.here() + ipv6::payload_length);
    return version == 6 && trailer <= longest_trailer ? ether_type::ipv6 : ether_type::mpls;
}

Payload unwrap_mpls(Cursor at, std::uint32_t frame_length) {
    // RFC 3032, 2.1: the lowest bit of a label's third byte marks the bottom of the stack.
    constexpr std::uint32_t label_bytes = 4;
    constexpr std::uint32_t bottom_bit_byte = 2;
    const std::uint32_t stack = at.offset;
    while (at.has(label_bytes) && at.offset < Parser::deepest_network_offset) {
        const bool bottom = (at.here()[bottom_bit_byte] & 1U) != 0;
        at.offset += label_bytes;
        if (bottom) return {guess_ip_version(at, frame_length), at.offset};
    }
    return {ether_type::mpls, stack};
}

Payload unwrap_pppoe(Cursor at, std::uint32_t frame_length) {
    if (!at.has(pppoe::header_bytes + 2)) return {ether_type::pppoe_session, at.offset};
    at.offset += pppoe::header_bytes;
    // RFC 1661, 6.5: an odd first byte is a protocol number compressed to one byte.
    const bool compressed = (at.here()[0] & 1U) != 0;
    const std::uint16_t protocol = compressed ? at.here()[0] : load16(at.here());
    at.offset += compressed ? 1 : 2;
    switch (protocol) {
        case pppoe::ipv4: return {ether_type::ipv4, at.offset};
        case pppoe::ipv6: return {ether_type::ipv6, at.offset};
        case pppoe::mpls:
        case pppoe::mpls_multicast: return unwrap_mpls(at, frame_length);
        default: return {ether_type::pppoe_session, at.offset, protocol >= pppoe::first_control_protocol};
    }
}

Payload unwrap(Cursor at, std::uint16_t type, std::uint32_t frame_length) {
    while (ether_type::is_tag(type) && at.has(vlan_tag_bytes) && at.offset < Parser::deepest_network_offset) {
        type = load16(at.here() + vlan_tag::inner_type);
        at.offset += vlan_tag_bytes;
    }
    switch (type) {
        case ether_type::pppoe_session: return unwrap_pppoe(at, frame_length);
        case ether_type::mpls:
        case ether_type::mpls_multicast: return unwrap_mpls(at, frame_length);
        case ether_type::arp:
        case ether_type::lldp:
        case ether_type::slow_protocols:
        case ether_type::pppoe_discovery: return {type, at.offset, true};
        default: break;
    }
    // An 802.3 length says nothing of the flow, so all such frames count as one type.
    if (type < ether_type::first) return {0, at.offset, is_spanning_tree(at)};
    return {type, at.offset};
}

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

bool read_ipv6(Packet& packet, Cursor at, const KeyedHash& hash) {
    if (!at.has(ipv6_header_bytes) || ip_version(at.here()) != 6) return false;
    const std::uint8_t* ip = at.here();
    const std::uint32_t stated = load16(ip + ipv6::payload_length);
    Protocol protocol{ip[ipv6::next_header]};
    // A jumbogram (RFC 2675) or an offloaded aggregate states no length.
    const bool unstated = stated == 0 && packet.network_length > standard_mtu;
    const std::uint32_t length = unstated ? packet.network_length : ipv6_header_bytes + stated;
    if (length > packet.network_length) return false;

    packet.network = Network::ipv6;
    packet.network_length = length;
    packet.arriving_class = static_cast<TrafficClass>(load16(ip) >> ipv6::traffic_class_shift);
    packet.set_default_labels();
    packet.source_key = hash_of_16_bytes(ip + ipv6::source, hash);
    packet.destination_key = hash_of_16_bytes(ip + ipv6::destination, hash);
    at.offset += ipv6_header_bytes;
    const bool has_transport = skip_extension_headers(at, protocol);
    packet.protocol = protocol;
    std::uint32_t flow_id = 0;
    if (has_transport) flow_id = read_transport(packet, at);
    hash_flow(packet, flow_id, hash);
    return true;
}

}  // namespace

[[gnu::flatten]] void Parser::parse_any(Packet& packet, std::uint32_t readable) const {
    Cursor at{packet.frame, ethernet_header_bytes, readable};
    Payload payload{0, std::min(packet.frame_length, ethernet_header_bytes)};
    if (readable >= ethernet_header_bytes)
        payload = unwrap(at, load16(at.frame + ethernet::type), packet.frame_length);
    at.offset = payload.offset;
    start_network_layer(packet, at.offset);
    if (payload.type == ether_type::ipv4 && read_ipv4(packet, at, hash_)) return;
    if (payload.type == ether_type::ipv6 && read_ipv6(packet, at, hash_)) return;
    packet.kind = payload.upkeep ? Kind::upkeep : Kind::ordinary;
    packet.flow_hash = hash_(payload.type, static_cast<std::uint32_t>(packet.kind));
}

}  // namespace cakewire::wire
