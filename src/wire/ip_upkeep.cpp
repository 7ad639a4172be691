#include "ip_upkeep.hpp"

#include "cakewire/wire/flow_key.hpp"

namespace cakewire::wire {
namespace {

using ip_reader::Cursor;

/// No packet still has the highest hop limit after a router (RFC 5082).
bool is_from_a_neighbour(const Packet& packet) { return hop_limit_of(packet) == 255; }

/// RFC 3376, section 4, and RFC 3810, section 5.
bool is_for_a_group_on_this_link(const Packet& packet) {
    const std::uint8_t* ip = packet.network_header();
    const bool is_multicast =
        packet.network == Network::ipv4 ? ip[ipv4::destination] >> 4U == 0xe : ip[ipv6::destination] == 0xff;
    return is_multicast && hop_limit_of(packet) == 1;
}

Kind kind_of_icmpv6(const Packet& packet, const std::uint8_t* header) {
    const std::uint8_t type = header[icmp::type];
    // RFC 4861, sections 6.1, 7.1 and 8.1.
    if (type >= icmp::v6_router_solicitation && type <= icmp::v6_redirect && header[icmp::code] == 0 &&
        is_from_a_neighbour(packet)) {
        return Kind::neighbour_discovery;
    }
    const bool is_mld = (type >= icmp::v6_listener_query && type <= icmp::v6_listener_done) ||
                        type == icmp::v6_listener_report_v2;
    return is_mld && is_for_a_group_on_this_link(packet) ? Kind::group_membership : packet.kind;
}

bool has_both_ports_among(const std::uint8_t* header, std::uint16_t one, std::uint16_t other) {
    const auto is_among = [&](std::uint16_t port) { return port == one || port == other; };
    return is_among(load16(header + ports::source)) && is_among(load16(header + ports::destination));
}

// RFC 2131, sections 2 and 3. A lease is renewed across routers, so the hop limit shows nothing.
bool is_dhcp(Cursor udp_header) {
    constexpr std::uint8_t request = 1;
    constexpr std::uint8_t reply = 2;
    constexpr std::uint32_t fixed_fields_bytes = 236;
    constexpr std::uint32_t magic_cookie = 0x63825363;
    const Cursor message = udp_header.after(udp_header_bytes);
    return has_both_ports_among(udp_header.here(), udp::dhcp_server_port, udp::dhcp_client_port) &&
           message.has(fixed_fields_bytes + sizeof magic_cookie) &&
           (message.here()[0] == request || message.here()[0] == reply) &&
           load32(message.here() + fixed_fields_bytes) == magic_cookie;
}

// RFC 8415. A client's end of the exchange is its link-local address, which no router forwards.
bool is_dhcpv6(const Packet& packet, Cursor udp_header) {
    const auto is_link_local = [&](std::uint32_t field) {
        return (load16(packet.network_header() + field) & 0xffc0U) == 0xfe80;
    };
    return has_both_ports_among(udp_header.here(), udp::dhcpv6_server_port, udp::dhcpv6_client_port) &&
           (is_link_local(ipv6::source) || is_link_local(ipv6::destination));
}

/// Routers that are neighbours send with the least hop limit, or with the highest (RFC 5082).
Kind routing_if_between_neighbours(const Packet& packet, Kind routing) {
    return hop_limit_of(packet) == 1 || is_from_a_neighbour(packet) ? routing : packet.kind;
}

Kind kind_of_udp(const Packet& packet, Cursor at) {
    switch (load16(at.here() + ports::destination)) {
        case udp::bfd_port:
        case udp::bfd_echo_port:
        case udp::multihop_bfd_port:
        case udp::bundle_bfd_port: return routing_if_between_neighbours(packet, Kind::bfd);
        case ports::ldp: return routing_if_between_neighbours(packet, Kind::ldp);
        default: break;
    }
    return (packet.network == Network::ipv4 ? is_dhcp(at) : is_dhcpv6(packet, at)) ? Kind::dhcp : packet.kind;
}

Kind kind_of_tcp_session(const Packet& packet, const std::uint8_t* header) {
    if (!packet.has_tcp_header()) return packet.kind;
    const auto has_port = [&](std::uint16_t port) {
        return load16(header + ports::source) == port || load16(header + ports::destination) == port;
    };
    if (has_port(ports::bgp)) return routing_if_between_neighbours(packet, Kind::bgp);
    return has_port(ports::ldp) ? routing_if_between_neighbours(packet, Kind::ldp) : packet.kind;
}

}  // namespace

Kind kind_of_upkeep(const Packet& packet, Cursor at) {
    const bool is_ipv4 = packet.network == Network::ipv4;
    switch (packet.protocol) {
        case Protocol::udp: return kind_of_udp(packet, at);
        case Protocol::tcp: return kind_of_tcp_session(packet, at.here());
        case Protocol::ospf: return routing_if_between_neighbours(packet, Kind::ospf);
        case Protocol::icmpv6: return is_ipv4 ? packet.kind : kind_of_icmpv6(packet, at.here());
        case Protocol::igmp:
            return is_for_a_group_on_this_link(packet) ? Kind::group_membership : packet.kind;
        // RFC 5798, section 7.1.
        case Protocol::vrrp: return is_from_a_neighbour(packet) ? Kind::vrrp : packet.kind;
        default: return packet.kind;
    }
}

}  // namespace cakewire::wire
