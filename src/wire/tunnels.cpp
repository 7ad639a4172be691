#include "tunnels.hpp"

#include "cakewire/wire/parser.hpp"
#include "mpls.hpp"

namespace cakewire::wire {
namespace {

using ip_reader::Cursor;
using ip_reader::Wrapping;

/// The sequence numbers count all that has this wrapping, whatever link headers follow.
Payload numbered_if(bool is_numbered, Wrapping wrapping, Payload payload) {
    return is_numbered ? Payload{payload.type, payload.offset, wrapping, payload.kind, true} : payload;
}

// RFC 2784 and RFC 2890. Each flag that is set adds a word to the header.
std::optional<Payload> unwrap_gre(Cursor at, Wrapping wrapping, std::uint32_t end) {
    constexpr unsigned checksum_flag = 0x8000;
    constexpr unsigned key_flag = 0x2000;
    constexpr unsigned sequence_flag = 0x1000;
    constexpr std::uint32_t word_bytes = 4;
    // MikroTik's EoIP has these flags and this type, then the frame's length and the tunnel's ID.
    constexpr std::uint32_t eoip = 0x2001'6400;
    if (!at.has(2 * word_bytes)) return std::nullopt;
    if (load32(at.here()) == eoip) {
        wrapping.add(load16(at.here() + word_bytes + 2));
        return Payload{ether_type::ethernet, at.offset + 2 * word_bytes, wrapping};
    }
    const unsigned flags = load16(at.here());
    const std::uint16_t type = load16(at.here() + 2);
    // The other bits are source routing, and the version that PPTP uses.
    if ((flags & ~(checksum_flag | key_flag | sequence_flag)) != 0) return std::nullopt;
    at.offset += word_bytes;
    if ((flags & checksum_flag) != 0) at.offset += word_bytes;
    if ((flags & key_flag) != 0) {
        if (!at.has(word_bytes)) return std::nullopt;
        wrapping.add(load32(at.here()));
        at.offset += word_bytes;
    }
    const bool is_numbered = (flags & sequence_flag) != 0;
    if (is_numbered) at.offset += word_bytes;
    return numbered_if(is_numbered, wrapping, unwrap_link_headers(at, type, wrapping, end));
}

// RFC 3378, section 3. MikroTik's EoIPv6 has the version in the second four bits, and its ID in the rest.
std::optional<Payload> unwrap_ether_ip(Cursor at, Wrapping wrapping) {
    constexpr std::uint16_t version_3 = 0x3000;
    constexpr unsigned eoip_version_mask = 0x0f00;
    constexpr unsigned eoip_version_3 = 0x0300;
    const std::uint16_t header = load16(at.here());
    if (header != version_3 && (header & eoip_version_mask) != eoip_version_3) return std::nullopt;
    wrapping.add(header);
    return Payload{ether_type::ethernet, at.offset + 2, wrapping};
}

// RFC 7348, section 5: a word of flags, and a word that starts with the network's identifier.
std::optional<Payload> unwrap_vxlan(Cursor at, Wrapping wrapping) {
    constexpr std::uint32_t header_bytes = 8;
    constexpr unsigned identifier_flag = 0x08;
    if (!at.has(header_bytes) || (at.here()[0] & identifier_flag) == 0) return std::nullopt;
    wrapping.add(load32(at.here() + 4) >> 8U);
    return Payload{ether_type::ethernet, at.offset + header_bytes, wrapping};
}

// RFC 8926, section 3.4: as VXLAN, with the length of its options in words, and an EtherType.
std::optional<Payload> unwrap_geneve(Cursor at, Wrapping wrapping, std::uint32_t end) {
    constexpr std::uint32_t header_bytes = 8;
    constexpr unsigned version_and_control_flag = 0xc080;
    if (!at.has(header_bytes) || (load16(at.here()) & version_and_control_flag) != 0) return std::nullopt;
    wrapping.add(load32(at.here() + 4) >> 8U);
    return unwrap_link_headers(at.after(header_bytes + at.here()[0] * 4U), load16(at.here() + 2), wrapping,
                               end);
}

// 3GPP TS 29.281, section 5. Any of three flags adds a word. That word and each extension header end with
// the type of the next, and an extension header starts with its length in words.
std::optional<Payload> unwrap_gtp(Cursor at, Wrapping wrapping) {
    constexpr std::uint32_t header_bytes = 8;
    constexpr unsigned extension_flag = 0x0400;
    constexpr unsigned sequence_flag = 0x0200;
    constexpr unsigned optional_flags = 0x0700;
    constexpr unsigned user_data_of_version_1 = 0x30ff;
    if (!at.has(header_bytes + 4)) return std::nullopt;
    const unsigned flags = load16(at.here());
    if ((flags & ~optional_flags) != user_data_of_version_1) return std::nullopt;
    wrapping.add(load32(at.here() + 4));
    at.offset += (flags & optional_flags) != 0 ? header_bytes + 4 : header_bytes;
    while ((flags & extension_flag) != 0 && at.has(1) && at.here()[-1] != 0) {
        if (at.here()[0] == 0 || at.offset > Parser::deepest_network_offset) return std::nullopt;
        at.offset += at.here()[0] * 4U;
    }
    if (!at.has(1)) return std::nullopt;
    const std::uint16_t type = ip_version(at.here()) == 6 ? ether_type::ipv6 : ether_type::ipv4;
    return numbered_if((flags & sequence_flag) != 0, wrapping, {type, at.offset, wrapping});
}

// RFC 2661, section 3.1. Version 3 cannot be followed, since only its two ends know how long its header is.
std::optional<Payload> unwrap_l2tp(Cursor at, Wrapping wrapping, std::uint32_t end) {
    constexpr unsigned length_flag = 0x4000;
    constexpr unsigned sequence_flag = 0x0800;
    constexpr unsigned offset_flag = 0x0200;
    constexpr unsigned priority_flag = 0x0100;
    constexpr unsigned data_of_version_2 = 0x0002;
    constexpr std::uint32_t longest_header_bytes = 14;
    constexpr std::uint16_t ppp_address_and_control = 0xff03;
    if (!at.has(longest_header_bytes)) return std::nullopt;
    const unsigned flags = load16(at.here());
    if ((flags & ~(length_flag | sequence_flag | offset_flag | priority_flag)) != data_of_version_2)
        return std::nullopt;
    at.offset += (flags & length_flag) != 0 ? 4 : 2;
    const std::uint32_t tunnel_and_session = load32(at.here());
    wrapping.add(tunnel_and_session);
    at.offset += sizeof tunnel_and_session;
    const bool is_numbered = (flags & sequence_flag) != 0;
    if (is_numbered) at.offset += 4;
    if ((flags & offset_flag) != 0) at.offset += 2U + load16(at.here());
    if (at.has(2) && load16(at.here()) == ppp_address_and_control) at.offset += 2;
    return numbered_if(is_numbered, wrapping, unwrap_ppp(at, wrapping, end));
}

std::optional<Payload> unwrap_udp(Cursor at, Wrapping wrapping, std::uint32_t end) {
    const std::uint16_t source = load16(at.here() + ports::source);
    const std::uint16_t destination = load16(at.here() + ports::destination);
    at.offset += udp_header_bytes;
    switch (destination) {
        case udp::vxlan_port:
        case udp::linux_vxlan_port: return unwrap_vxlan(at, wrapping);
        case udp::geneve_port: return unwrap_geneve(at, wrapping, end);
        case udp::gtp_port: return unwrap_gtp(at, wrapping);
        case udp::gre_port: return unwrap_gre(at, wrapping, end);
        case udp::mpls_port: return unwrap_mpls(at, wrapping, end);
        default: break;
    }
    if (destination == udp::l2tp_port || source == udp::l2tp_port) return unwrap_l2tp(at, wrapping, end);
    return std::nullopt;
}

}  // namespace

std::optional<Payload> unwrap_tunnel(Protocol protocol, Cursor at, Wrapping wrapping, std::uint32_t end) {
    switch (protocol) {
        case Protocol::ipv4: return Payload{ether_type::ipv4, at.offset, wrapping};
        case Protocol::ipv6: return Payload{ether_type::ipv6, at.offset, wrapping};
        case Protocol::ethernet: return Payload{ether_type::ethernet, at.offset, wrapping};
        case Protocol::mpls: return unwrap_mpls(at, wrapping, end);
        case Protocol::gre: return unwrap_gre(at, wrapping, end);
        case Protocol::ether_ip: return unwrap_ether_ip(at, wrapping);
        case Protocol::udp: return unwrap_udp(at, wrapping, end);
        default: return std::nullopt;
    }
}

}  // namespace cakewire::wire
