// Sizes and numbers from the link and network headers.
#pragma once

#include <cstdint>

namespace cakewire::wire {

inline constexpr std::uint32_t ethernet_header_bytes = 14;
inline constexpr std::uint32_t source_mac_offset = 6;
inline constexpr std::uint32_t ether_type_offset = 12;
inline constexpr std::uint32_t vlan_tag_bytes = 4;
inline constexpr std::uint32_t ipv4_header_bytes = 20;
inline constexpr std::uint32_t ipv6_header_bytes = 40;
inline constexpr std::uint32_t udp_header_bytes = 8;
inline constexpr std::uint32_t tcp_header_bytes = 20;
inline constexpr std::uint32_t standard_mtu = 1500;
inline constexpr std::uint32_t full_frame_bytes = ethernet_header_bytes + standard_mtu;

namespace ether_type {
inline constexpr std::uint16_t first = 0x0600;  ///< anything lower is an 802.3 length
inline constexpr std::uint16_t ipv4 = 0x0800;
inline constexpr std::uint16_t arp = 0x0806;
inline constexpr std::uint16_t vlan = 0x8100;
inline constexpr std::uint16_t ipv6 = 0x86dd;
inline constexpr std::uint16_t slow_protocols = 0x8809;
inline constexpr std::uint16_t mpls = 0x8847;
inline constexpr std::uint16_t mpls_multicast = 0x8848;
inline constexpr std::uint16_t pppoe_discovery = 0x8863;
inline constexpr std::uint16_t pppoe_session = 0x8864;
inline constexpr std::uint16_t service_vlan = 0x88a8;
inline constexpr std::uint16_t lldp = 0x88cc;
inline constexpr std::uint16_t legacy_qinq = 0x9100;

constexpr bool is_tag(std::uint16_t type) {
    return type == vlan || type == service_vlan || type == legacy_qinq;
}
}  // namespace ether_type

}  // namespace cakewire::wire
