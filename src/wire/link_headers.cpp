#include "link_headers.hpp"

#include "cakewire/wire/parser.hpp"
#include "mpls.hpp"

namespace cakewire::wire {
namespace {

using ip_reader::Cursor;
using ip_reader::Wrapping;

/// This lies above every VLAN ID, so that VLAN 7 and session 7 differ.
constexpr std::uint32_t first_session_layer = 1U << 16U;

Kind kind_of_llc(Cursor llc) {
    constexpr std::uint16_t spanning_tree_saps = 0x4242;
    constexpr std::uint32_t snap = 0xaaaa0300;
    constexpr std::uint32_t per_vlan_protocol = 0x000c010b;
    constexpr std::uint32_t osi_saps_and_is_is = 0xfefe0383;
    if (llc.has(2) && load16(llc.here()) == spanning_tree_saps) return Kind::spanning_tree;
    if (llc.has(4) && load32(llc.here()) == osi_saps_and_is_is) return Kind::is_is;
    const bool is_per_vlan =
        llc.has(8) && load32(llc.here()) == snap && load32(llc.here() + 4) == per_vlan_protocol;
    return is_per_vlan ? Kind::spanning_tree : Kind::not_ip;
}

// IEEE 802.1ah: a word that ends with the service's identifier, and then the customer's frame.
Payload unwrap_backbone_service(Cursor at, Wrapping wrapping) {
    constexpr std::uint32_t tag_bytes = 4;
    constexpr std::uint32_t identifier_mask = 0xff'ffff;
    if (!at.has(tag_bytes)) return {ether_type::backbone_service, at.offset, wrapping};
    wrapping.add(load32(at.here()) & identifier_mask);
    return {ether_type::ethernet, at.offset + tag_bytes, wrapping};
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
        case ether_type::backbone_service: return unwrap_backbone_service(at, wrapping);
        case ether_type::jumbo_llc: return {type, at.offset, wrapping, kind_of_llc(at)};
        case ether_type::layer_2_is_is: return {type, at.offset, wrapping, Kind::is_is};
        case ether_type::arp: return {type, at.offset, wrapping, Kind::arp};
        case ether_type::eapol: return {type, at.offset, wrapping, Kind::eapol};
        case ether_type::lldp: return {type, at.offset, wrapping, Kind::lldp};
        case ether_type::slow_protocols: return {type, at.offset, wrapping, Kind::lacp};
        case ether_type::pppoe_discovery: return {type, at.offset, wrapping, Kind::pppoe_discovery};
        default: break;
    }
    if (type >= ether_type::first) return {type, at.offset, wrapping};
    // An 802.3 length says nothing of the flow, so all such frames count as one type.
    return {0, at.offset, wrapping, kind_of_llc(at)};
}

Payload unwrap_ethernet(Cursor at, Wrapping wrapping, std::uint32_t end) {
    return unwrap_link_headers(at.after(ethernet_header_bytes), load16(at.here() + ethernet::type), wrapping,
                               end);
}

}  // namespace cakewire::wire
