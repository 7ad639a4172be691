// Reads a frame once into its descriptor: IPv4 or IPv6, inside any mix of VLAN tags, PPPoE and MPLS.
// It never fails and never reads past the bytes given. What it cannot read is described as not IP.
#pragma once

#include <span>

#include "cakewire/wire/ip_reader.hpp"

namespace cakewire::wire {

class Parser {
public:
    /// Link headers that end later than this are not followed.
    static constexpr std::uint32_t deepest_network_offset = 240;
    static constexpr unsigned most_extension_headers = 16;

    explicit Parser(std::uint64_t seed) : hash_{seed} {}

    /// `bytes` is the start of an Ethernet frame of `frame_length`: less than all of it if the frame is
    /// chained, or was captured in part.
    void describe(Packet& packet, std::span<std::uint8_t> bytes, std::uint32_t frame_length) const {
        const ip_reader::Cursor at{bytes.data(), ethernet_header_bytes,
                                   std::min(static_cast<std::uint32_t>(bytes.size()), frame_length)};
        // Built aside, so that each field is stored once.
        Packet plain{.frame = bytes.data(), .arrival = {}, .frame_length = frame_length};
        if (is_plain_ipv4(at)) [[likely]] {
            ip_reader::start_network_layer(plain, at.offset);
            if (ip_reader::read_ipv4(plain, at, hash_)) [[likely]] {
                packet = plain;
                return;
            }
        }
        packet = Packet{.frame = bytes.data(), .arrival = {}, .frame_length = frame_length};
        describe_any(packet, at.end);
    }

private:
    /// Untagged and without options, as nearly every frame is.
    static bool is_plain_ipv4(ip_reader::Cursor at) {
        return at.has(ipv4_header_bytes + udp_header_bytes) &&
               load16(at.frame + ether_type_offset) == ether_type::ipv4 && at.here()[0] == 0x45;
    }

    void describe_any(Packet& packet, std::uint32_t readable) const;
    KeyedHash hash_;
};

}  // namespace cakewire::wire
