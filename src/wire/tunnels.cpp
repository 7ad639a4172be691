#include "tunnels.hpp"

namespace cakewire::wire {
namespace {

using ip_reader::Cursor;
using ip_reader::Wrapping;

std::optional<Payload> unwrap_ethernet(Cursor at, Wrapping wrapping, std::uint32_t end) {
    if (!at.has(ethernet_header_bytes)) return std::nullopt;
    return unwrap_link_headers(at.after(ethernet_header_bytes), load16(at.here() + ethernet::type), wrapping,
                               end);
}

// RFC 2784 and RFC 2890. Each flag that is set adds a word to the header.
std::optional<Payload> unwrap_gre(Cursor at, Wrapping wrapping, std::uint32_t end) {
    constexpr unsigned checksum_flag = 0x8000;
    constexpr unsigned key_flag = 0x2000;
    constexpr std::uint32_t word_bytes = 4;
    const unsigned flags = load16(at.here());
    const std::uint16_t type = load16(at.here() + 2);
    // The other bits are sequence numbers, source routing, and the version that PPTP uses.
    if ((flags & ~(checksum_flag | key_flag)) != 0) return std::nullopt;
    at.offset += word_bytes;
    if ((flags & checksum_flag) != 0) at.offset += word_bytes;
    if ((flags & key_flag) != 0) {
        if (!at.has(word_bytes)) return std::nullopt;
        wrapping.add(load32(at.here()));
        at.offset += word_bytes;
    }
    if (type == ether_type::ethernet) return unwrap_ethernet(at, wrapping, end);
    return unwrap_link_headers(at, type, wrapping, end);
}

// RFC 3378, section 3.
std::optional<Payload> unwrap_ether_ip(Cursor at, Wrapping wrapping, std::uint32_t end) {
    constexpr std::uint16_t version_3 = 0x3000;
    if (load16(at.here()) != version_3) return std::nullopt;
    return unwrap_ethernet(at.after(sizeof version_3), wrapping, end);
}

// RFC 7348, section 5: a word of flags, and a word that starts with the network's identifier.
std::optional<Payload> unwrap_vxlan(Cursor at, Wrapping wrapping, std::uint32_t end) {
    constexpr std::uint32_t header_bytes = 8;
    constexpr unsigned identifier_flag = 0x08;
    if (!at.has(header_bytes) || (at.here()[0] & identifier_flag) == 0) return std::nullopt;
    wrapping.add(load32(at.here() + 4) >> 8U);
    return unwrap_ethernet(at.after(header_bytes), wrapping, end);
}

// RFC 2661, section 3.1. Version 3 cannot be followed, since only its two ends know how long its header is.
std::optional<Payload> unwrap_l2tp(Cursor at, Wrapping wrapping, std::uint32_t end) {
    constexpr unsigned length_flag = 0x4000;
    constexpr unsigned offset_flag = 0x0200;
    constexpr unsigned priority_flag = 0x0100;
    constexpr unsigned unnumbered_data_of_version_2 = 0x0002;
    constexpr std::uint32_t longest_header_bytes = 10;
    constexpr std::uint16_t ppp_address_and_control = 0xff03;
    if (!at.has(longest_header_bytes)) return std::nullopt;
    const unsigned flags = load16(at.here());
    if ((flags & ~(length_flag | offset_flag | priority_flag)) != unnumbered_data_of_version_2)
        return std::nullopt;
    at.offset += (flags & length_flag) != 0 ? 4 : 2;
    const std::uint32_t tunnel_and_session = load32(at.here());
    wrapping.add(tunnel_and_session);
    at.offset += sizeof tunnel_and_session;
    if ((flags & offset_flag) != 0) at.offset += 2U + load16(at.here());
    if (at.has(2) && load16(at.here()) == ppp_address_and_control) at.offset += 2;
    return unwrap_ppp(at, wrapping, end);
}

std::optional<Payload> unwrap_udp(Cursor at, Wrapping wrapping, std::uint32_t end) {
    const std::uint16_t source = load16(at.here() + ports::source);
    const std::uint16_t destination = load16(at.here() + ports::destination);
    at.offset += udp_header_bytes;
    if (destination == udp::vxlan_port || destination == udp::linux_vxlan_port)
        return unwrap_vxlan(at, wrapping, end);
    if (destination == udp::l2tp_port || source == udp::l2tp_port) return unwrap_l2tp(at, wrapping, end);
    return std::nullopt;
}

}  // namespace

std::optional<Payload> unwrap_tunnel(const Packet& packet, Cursor at, Wrapping wrapping) {
    const std::uint32_t end = packet.network_offset + packet.network_length();
    switch (packet.protocol) {
        case Protocol::ipv4: return Payload{ether_type::ipv4, at.offset, wrapping};
        case Protocol::ipv6: return Payload{ether_type::ipv6, at.offset, wrapping};
        case Protocol::gre: return unwrap_gre(at, wrapping, end);
        case Protocol::ether_ip: return unwrap_ether_ip(at, wrapping, end);
        case Protocol::udp: return unwrap_udp(at, wrapping, end);
        default: return std::nullopt;
    }
}

}  // namespace cakewire::wire
