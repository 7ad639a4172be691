#include "link_headers.hpp"

#include "cakewire/wire/checksum.hpp"
#include "cakewire/wire/parser.hpp"

namespace cakewire::wire {
namespace {

using ip_reader::Cursor;
using ip_reader::Wrapping;

/// These lie above every VLAN ID, so that VLAN 7, session 7 and label 7 all differ.
constexpr std::uint32_t first_session_layer = 1U << 16U;
constexpr std::uint32_t first_label_layer = 1U << 20U;

bool is_spanning_tree(Cursor llc) {
    constexpr std::uint16_t ieee_saps = 0x4242;
    constexpr std::uint32_t snap = 0xaaaa0300;
    constexpr std::uint32_t per_vlan_protocol = 0x000c010b;
    if (llc.has(2) && load16(llc.here()) == ieee_saps) return true;
    return llc.has(8) && load32(llc.here()) == snap && load32(llc.here() + 4) == per_vlan_protocol;
}

/// MPLS does not name its payload, and a pseudowire's MAC address can start like an IP header. Marking
/// such a frame would damage it, so the guess must also agree with the checksum or the length.
std::uint16_t guess_ip_version(Cursor at, std::uint32_t end) {
    if (!at.has(ipv4_header_bytes)) return ether_type::mpls;
    const unsigned version = ip_version(at.here());
    const unsigned header_bytes = ipv4::header_length(at.here());
    if (version == 4 && at.has(header_bytes) && checksum({at.here(), header_bytes}) == 0) {
        return ether_type::ipv4;
    }
    constexpr std::uint32_t longest_trailer = 8;
    const std::uint32_t trailer =
        end - at.offset - ipv6_header_bytes - load16(at.here() + ipv6::payload_length);
    return version == 6 && trailer <= longest_trailer ? ether_type::ipv6 : ether_type::mpls;
}

// RFC 3032, 2.1: an entry has its label in the top 20 bits, and a bit that marks the bottom of the stack.
Payload unwrap_mpls(Cursor at, Wrapping wrapping, std::uint32_t end) {
    constexpr std::uint32_t entry_bytes = 4;
    constexpr unsigned label_shift = 12;
    constexpr std::uint32_t bottom_bit = 0x100;
    const std::uint32_t stack = at.offset;
    while (at.has(entry_bytes) && at.offset < Parser::deepest_network_offset) {
        const std::uint32_t entry = load32(at.here());
        wrapping.add(first_label_layer + (entry >> label_shift));
        at.offset += entry_bytes;
        if ((entry & bottom_bit) != 0) return {guess_ip_version(at, end), at.offset, wrapping};
    }
    return {ether_type::mpls, stack, wrapping};
}

Payload unwrap_pppoe(Cursor at, Wrapping wrapping, std::uint32_t end) {
    if (!at.has(pppoe::header_bytes + 2)) return {ether_type::pppoe_session, at.offset, wrapping};
    wrapping.add(first_session_layer + load16(at.here() + pppoe::session));
    return unwrap_ppp(at.after(pppoe::header_bytes), wrapping, end);
}

}  // namespace

Payload unwrap_ppp(Cursor at, Wrapping wrapping, std::uint32_t end) {
    if (!at.has(2)) return {ether_type::pppoe_session, at.offset, wrapping};
    // RFC 1661, 6.5: an odd first byte is a protocol number compressed to one byte.
    const bool compressed = (at.here()[0] & 1U) != 0;
    const std::uint16_t protocol = compressed ? at.here()[0] : load16(at.here());
    at.offset += compressed ? 1 : 2;
    if (protocol == pppoe::ipv4) [[likely]]
        return {ether_type::ipv4, at.offset, wrapping};
    if (protocol == pppoe::ipv6) return {ether_type::ipv6, at.offset, wrapping};
    if (protocol == pppoe::mpls || protocol == pppoe::mpls_multicast) return unwrap_mpls(at, wrapping, end);
    const Kind kind = protocol >= pppoe::first_control_protocol ? Kind::ppp_control : Kind::not_ip;
    return {ether_type::pppoe_session, at.offset, wrapping, kind};
}

Payload unwrap_link_headers(Cursor at, std::uint16_t type, Wrapping wrapping, std::uint32_t end) {
    while (ether_type::is_tag(type) && at.has(vlan_tag_bytes) && at.offset < Parser::deepest_network_offset) {
        // A tag's priority may change within a flow. A tag that gives only a priority adds nothing.
        wrapping.add(load16(at.here() + vlan_tag::control) & vlan_tag::id_mask);
        type = load16(at.here() + vlan_tag::inner_type);
        at.offset += vlan_tag_bytes;
    }
    if (type == ether_type::pppoe_session) return unwrap_pppoe(at, wrapping, end);
    if (type == ether_type::ipv4 || type == ether_type::ipv6) [[likely]]
        return {type, at.offset, wrapping};
    switch (type) {
        case ether_type::mpls:
        case ether_type::mpls_multicast: return unwrap_mpls(at, wrapping, end);
        case ether_type::arp: return {type, at.offset, wrapping, Kind::arp};
        case ether_type::eapol: return {type, at.offset, wrapping, Kind::eapol};
        case ether_type::lldp: return {type, at.offset, wrapping, Kind::lldp};
        case ether_type::slow_protocols: return {type, at.offset, wrapping, Kind::lacp};
        case ether_type::pppoe_discovery: return {type, at.offset, wrapping, Kind::pppoe_discovery};
        default: break;
    }
    if (type >= ether_type::first) return {type, at.offset, wrapping};
    // An 802.3 length says nothing of the flow, so all such frames count as one type.
    return {0, at.offset, wrapping, is_spanning_tree(at) ? Kind::spanning_tree : Kind::not_ip};
}

}  // namespace cakewire::wire
