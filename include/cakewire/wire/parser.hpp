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
    [[gnu::always_inline]] void parse(Packet& packet, std::span<std::uint8_t> bytes,
                                      std::uint32_t frame_length) const {
        const ip_reader::Frame frame{
            bytes.data(), std::min(static_cast<std::uint32_t>(bytes.size()), frame_length), frame_length};
        const ip_reader::Cursor at = frame.at(ethernet_header_bytes);
        if (is_plain(at)) [[likely]] {
            if (const auto ip = ip_reader::read_ipv4(at, frame_length - at.offset)) [[likely]] {
                ip_reader::describe(packet, frame, *ip, {}, hash_);
                return;
            }
        }
        parse_any(packet, frame);
    }

    /// Describes the outermost IP packet of a tunnelled one, as if no tunnel were followed.
    [[nodiscard]] Packet outermost(const Packet& tunnelled) const;

private:
    /// Whether the frame is TCP or everyday UDP, in untagged IPv4 without options, as nearly every frame is.
    static bool is_plain(ip_reader::Cursor at) {
        return at.has(ipv4_header_bytes + udp_header_bytes) &&
               load16(at.frame + ethernet::type) == ether_type::ipv4 &&
               at.here()[ipv4::version_and_length] == ipv4::without_options &&
               ip_reader::is_everyday_transport(Protocol{at.here()[ipv4::protocol]},
                                                at.here() + ipv4_header_bytes);
    }

    void parse_any(Packet& packet, ip_reader::Frame frame) const;

    KeyedHash hash_;
};

}  // namespace cakewire::wire
