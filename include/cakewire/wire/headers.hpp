// The layouts of the headers that we read: their sizes, where each field starts, and the values that matter.
#pragma once

#include <cstdint>

namespace cakewire::wire {

inline constexpr std::uint32_t ethernet_header_bytes = 14;
inline constexpr std::uint32_t vlan_tag_bytes = 4;
inline constexpr std::uint32_t ipv4_header_bytes = 20;
inline constexpr std::uint32_t ipv6_header_bytes = 40;
inline constexpr std::uint32_t udp_header_bytes = 8;
inline constexpr std::uint32_t tcp_header_bytes = 20;
inline constexpr std::uint32_t standard_mtu = 1500;
inline constexpr std::uint32_t full_frame_bytes = ethernet_header_bytes + standard_mtu;

/// IEEE 802.3.
namespace ethernet {
inline constexpr std::uint32_t destination = 0;
inline constexpr std::uint32_t source = 6;
inline constexpr std::uint32_t type = 12;
}  // namespace ethernet

namespace ether_type {
inline constexpr std::uint16_t first = 0x0600;  ///< anything lower is an 802.3 length
inline constexpr std::uint16_t ipv4 = 0x0800;
inline constexpr std::uint16_t arp = 0x0806;
inline constexpr std::uint16_t layer_2_is_is = 0x22f4;
inline constexpr std::uint16_t ethernet = 0x6558;  ///< a whole frame, inside another or in a tunnel
inline constexpr std::uint16_t vlan = 0x8100;
inline constexpr std::uint16_t ipv6 = 0x86dd;
inline constexpr std::uint16_t slow_protocols = 0x8809;
inline constexpr std::uint16_t mpls = 0x8847;
inline constexpr std::uint16_t mpls_multicast = 0x8848;
inline constexpr std::uint16_t pppoe_discovery = 0x8863;
inline constexpr std::uint16_t pppoe_session = 0x8864;
inline constexpr std::uint16_t jumbo_llc = 0x8870;  ///< stands for an 802.3 length of over 1,500
inline constexpr std::uint16_t eapol = 0x888e;
inline constexpr std::uint16_t service_vlan = 0x88a8;
inline constexpr std::uint16_t lldp = 0x88cc;
inline constexpr std::uint16_t backbone_service = 0x88e7;  ///< 802.1ah, or MAC in MAC
inline constexpr std::uint16_t legacy_qinq = 0x9100;

constexpr bool is_tag(std::uint16_t type) {
    return type == vlan || type == service_vlan || type == legacy_qinq;
}
}  // namespace ether_type

/// IEEE 802.1Q, counted from just after the type that announces the tag.
namespace vlan_tag {
inline constexpr std::uint32_t control = 0;
inline constexpr std::uint32_t inner_type = 2;

inline constexpr unsigned id_mask = 0x0fff;  ///< in `control`
}  // namespace vlan_tag

/// RFC 2516, section 4, and RFC 1661, section 2.
namespace pppoe {
inline constexpr std::uint32_t session = 2;
inline constexpr std::uint32_t payload_length = 4;
inline constexpr std::uint32_t header_bytes = 6;

inline constexpr std::uint16_t ipv4 = 0x0021;
inline constexpr std::uint16_t ipv6 = 0x0057;
inline constexpr std::uint16_t mpls = 0x0281;
inline constexpr std::uint16_t mpls_multicast = 0x0283;
inline constexpr std::uint16_t first_control_protocol = 0x8000;
}  // namespace pppoe

/// The first four bits of both kinds of IP header.
constexpr unsigned ip_version(const std::uint8_t* ip) { return ip[0] >> 4U; }

/// RFC 791, section 3.1.
namespace ipv4 {
inline constexpr std::uint32_t version_and_length = 0;
inline constexpr std::uint32_t type_of_service = 1;
inline constexpr std::uint32_t total_length = 2;
inline constexpr std::uint32_t identification = 4;
inline constexpr std::uint32_t flags_and_offset = 6;
inline constexpr std::uint32_t time_to_live = 8;
inline constexpr std::uint32_t protocol = 9;
inline constexpr std::uint32_t checksum = 10;
inline constexpr std::uint32_t source = 12;
inline constexpr std::uint32_t destination = 16;

inline constexpr std::uint32_t address_bytes = 4;
inline constexpr std::uint8_t without_options = 0x45;       ///< the least valid `version_and_length`
inline constexpr std::uint8_t with_longest_options = 0x4f;  ///< and the greatest
inline constexpr unsigned fragment_mask = 0x3fff;           ///< "more fragments", and the offset
inline constexpr unsigned fragment_offset_mask = 0x1fff;

constexpr std::uint32_t header_length(const std::uint8_t* ip) { return (ip[version_and_length] & 0x0fU) * 4; }
}  // namespace ipv4

/// RFC 8200, section 3.
namespace ipv6 {
inline constexpr std::uint32_t payload_length = 4;
inline constexpr std::uint32_t next_header = 6;
inline constexpr std::uint32_t hop_limit = 7;
inline constexpr std::uint32_t source = 8;
inline constexpr std::uint32_t destination = 24;

inline constexpr std::uint32_t address_bytes = 16;
inline constexpr unsigned traffic_class_shift = 4;  ///< in the header's first 16 bits
}  // namespace ipv6

/// RFC 8200, section 4.
namespace ipv6_extension {
inline constexpr std::uint32_t next_header = 0;
inline constexpr std::uint32_t length = 1;
inline constexpr std::uint32_t first_option = 2;
inline constexpr std::uint32_t fragment_offset = 2;
inline constexpr std::uint32_t fragment_identification = 4;

inline constexpr std::uint32_t shortest_bytes = 8;
inline constexpr unsigned fragment_offset_mask = 0xfff8;
inline constexpr std::uint8_t jumbo_option = 0xc2;  ///< RFC 2675
}  // namespace ipv6_extension

/// TCP, UDP, SCTP and DCCP all start with these.
namespace ports {
inline constexpr std::uint32_t source = 0;
inline constexpr std::uint32_t destination = 2;

inline constexpr std::uint16_t bgp = 179;
inline constexpr std::uint16_t ldp = 646;  ///< over both UDP and TCP
}  // namespace ports

/// RFC 768.
namespace udp {
inline constexpr std::uint32_t length = 4;
inline constexpr std::uint32_t checksum = 6;

inline constexpr std::uint16_t dhcp_server_port = 67;
inline constexpr std::uint16_t dhcp_client_port = 68;
inline constexpr std::uint16_t dhcpv6_client_port = 546;
inline constexpr std::uint16_t dhcpv6_server_port = 547;
inline constexpr std::uint16_t l2tp_port = 1701;
inline constexpr std::uint16_t gtp_port = 2152;
inline constexpr std::uint16_t bfd_port = 3784;
inline constexpr std::uint16_t bfd_echo_port = 3785;
inline constexpr std::uint16_t gre_port = 4754;
inline constexpr std::uint16_t multihop_bfd_port = 4784;
inline constexpr std::uint16_t vxlan_port = 4789;
inline constexpr std::uint16_t geneve_port = 6081;
inline constexpr std::uint16_t mpls_port = 6635;
inline constexpr std::uint16_t bundle_bfd_port = 6784;
inline constexpr std::uint16_t linux_vxlan_port = 8472;  ///< Linux's default, from before IANA gave one
}  // namespace udp

/// RFC 9293, section 3.1.
namespace tcp {
inline constexpr std::uint32_t sequence = 4;
inline constexpr std::uint32_t acknowledgement = 8;
inline constexpr std::uint32_t length_and_flags = 12;
inline constexpr std::uint32_t control_bits = 13;
inline constexpr std::uint32_t checksum = 16;
}  // namespace tcp

/// RFC 792, RFC 4443, RFC 4861 and RFC 3810.
namespace icmp {
inline constexpr std::uint32_t type = 0;
inline constexpr std::uint32_t code = 1;
inline constexpr std::uint32_t identifier_and_sequence = 4;

inline constexpr std::uint8_t echo_reply = 0;
inline constexpr std::uint8_t echo_request = 8;
inline constexpr std::uint8_t v6_echo_request = 128;
inline constexpr std::uint8_t v6_echo_reply = 129;
inline constexpr std::uint8_t v6_listener_query = 130;       ///< the first type of MLD's first version
inline constexpr std::uint8_t v6_listener_done = 132;        ///< and the last
inline constexpr std::uint8_t v6_router_solicitation = 133;  ///< the first type of neighbour discovery
inline constexpr std::uint8_t v6_redirect = 137;             ///< and the last
inline constexpr std::uint8_t v6_listener_report_v2 = 143;
}  // namespace icmp

}  // namespace cakewire::wire
