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
    /// Every header that is followed ends within this many bytes, which a frame's first buffer always holds.
    static constexpr std::uint32_t most_header_bytes = 512;
    static constexpr unsigned most_tunnels = 4;
    static constexpr unsigned most_extension_headers = 16;

    explicit Parser(std::uint64_t seed) : hash_{seed} {}

    /// `bytes` is the start of an Ethernet frame of `frame_length`: less than all of it if the frame is
    /// chained, or was captured in part.
    [[gnu::always_inline]] void parse(Packet& packet, std::span<std::uint8_t> bytes,
                                      std::uint32_t frame_length) const {
        const ip_reader::Frame frame{
            bytes.data(), std::min(static_cast<std::uint32_t>(bytes.size()), frame_length), frame_length};
        const bool is_described = try_to_parse_plain(packet, frame);
        if (!is_described) [[unlikely]]
            parse_any(packet, frame);
    }

    /// Describes the outermost IP packet of a tunnelled one, as if no tunnel were followed.
    [[nodiscard]] Packet outermost(const Packet& tunnelled) const;

private:
    /// A shorter way for TCP or everyday UDP, in untagged IPv4 that has no options and is no fragment, as
    /// nearly every frame is. Returns false, with the packet unchanged, for any other.
    [[gnu::always_inline]] bool try_to_parse_plain(Packet& packet, ip_reader::Frame frame) const {
        constexpr std::uint32_t transport_offset = ethernet_header_bytes + ipv4_header_bytes;
        if (frame.readable < transport_offset + udp_header_bytes) return false;
        const std::uint8_t* ip = frame.bytes + ethernet_header_bytes;
        const std::uint32_t length = load16(ip + ipv4::total_length);
        const Protocol protocol{ip[ipv4::protocol]};
        // The EtherType and the header's first byte lie together, so one comparison tests both.
        constexpr std::uint32_t plain_start =
            std::uint32_t{ipv4::without_options} << 16U | __builtin_bswap16(ether_type::ipv4);
        const bool is_plain =
            (load_raw<std::uint32_t>(frame.bytes + ethernet::type) & 0xff'ffffU) == plain_start &&
            !ip_reader::is_fragment(ip) && length >= ipv4_header_bytes + udp_header_bytes &&
            ip_reader::fits(length, frame.length - ethernet_header_bytes) &&
            ip_reader::is_everyday_transport(protocol, frame.bytes + transport_offset,
                                             ip + ipv4::time_to_live);
        if (!is_plain) return false;
        const ip_reader::IpHeader header =
            ip_reader::ipv4_header_at(frame.at(ethernet_header_bytes), length, transport_offset);
        ip_reader::describe(packet, frame, header, ip_reader::read_whole_transport(frame, header), {}, hash_);
        return true;
    }

    void parse_any(Packet& packet, ip_reader::Frame frame) const;

    KeyedHash hash_;
};

}  // namespace cakewire::wire
