// Reads a frame once into its descriptor: IPv4 or IPv6, inside any mix of VLAN tags, PPPoE, MPLS and tunnels.
// The parser never fails, and never reads past the bytes given. A frame that it cannot read counts as not IP.
#pragma once

#include <span>

#include "cakewire/wire/ip_reader.hpp"

namespace cakewire::wire {

class Parser {
public:
    /// Link and tunnel headers that end later than this are not followed.
    static constexpr std::uint32_t deepest_network_offset = 240;
    static constexpr unsigned most_tunnels = 4;
    static constexpr unsigned most_extension_headers = 16;

    explicit Parser(std::uint64_t seed) : hash_{seed} {}

    /// `bytes` is the start of an Ethernet frame of `frame_length`: less than all of it if the frame is
    /// chained, or was captured in part.
    void parse(Packet& packet, std::span<std::uint8_t> bytes, std::uint32_t frame_length) const {
        const ip_reader::Cursor at{bytes.data(), ethernet_header_bytes,
                                   std::min(static_cast<std::uint32_t>(bytes.size()), frame_length)};
        // The descriptor is built in registers, so that each field is stored once.
        Packet plain{.frame = bytes.data(), .frame_length = frame_length};
        if (is_plain(at)) [[likely]] {
            ip_reader::start_network_layer(plain, at.offset, frame_length);
            if (ip_reader::read_ipv4(plain, at, {}, hash_)) [[likely]] {
                packet = plain;
                return;
            }
        }
        packet = Packet{.frame = bytes.data(), .frame_length = frame_length};
        parse_any(packet, at.end);
    }

    /// Describes the outermost IP packet of a tunnelled one, as if no tunnel were followed.
    [[nodiscard]] Packet outermost(const Packet& tunnelled) const;

private:
    /// Whether the frame is TCP or everyday UDP, in untagged IPv4 without options, as nearly every frame is.
    static bool is_plain(ip_reader::Cursor at) {
        if (!at.has(ipv4_header_bytes + udp_header_bytes) ||
            load16(at.frame + ethernet::type) != ether_type::ipv4 ||
            at.here()[ipv4::version_and_length] != ipv4::without_options) {
            return false;
        }
        const Protocol protocol{at.here()[ipv4::protocol]};
        if (protocol != Protocol::udp) return protocol == Protocol::tcp;
        return !ip_reader::has_notable_port(at.here() + ipv4_header_bytes);
    }

    void parse_any(Packet& packet, std::uint32_t readable) const;
    KeyedHash hash_;
};

}  // namespace cakewire::wire
