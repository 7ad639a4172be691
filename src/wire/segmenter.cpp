#include "cakewire/wire/segmenter.hpp"

#include <algorithm>
#include <limits>

#include "cakewire/wire/checksum.hpp"
#include "cakewire/wire/headers.hpp"
#include "cakewire/wire/tcp.hpp"

namespace cakewire::wire {
namespace {

constexpr std::uint32_t jumbo_option_bytes = 8;

/// BIG TCP states its length in a hop-by-hop option (RFC 2675), which must not reach the wire.
bool has_jumbo_option(const Packet& packet) {
    const std::uint8_t* ip = packet.network_header();
    const std::uint8_t* extension = ip + ipv6_header_bytes;
    return packet.network == Network::ipv6 && Protocol{ip[ipv6::next_header]} == Protocol::hop_by_hop &&
           extension[ipv6_extension::length] == 0 &&
           extension[ipv6_extension::first_option] == ipv6_extension::jumbo_option;
}

/// The bytes of link headers that count against the MTU: all but Ethernet's own and one tag.
std::uint32_t encapsulation_bytes(const Packet& packet) {
    const bool tagged = ether_type::is_tag(load16(packet.frame + ethernet::type));
    return packet.network_offset - ethernet_header_bytes - (tagged ? vlan_tag_bytes : 0);
}

void set_pppoe_length(std::vector<std::uint8_t>& frame) {
    std::size_t type = ethernet::type;
    while (ether_type::is_tag(load16(&frame[type]))) type += vlan_tag_bytes;
    if (load16(&frame[type]) != ether_type::pppoe_session) return;
    const std::size_t header = type + sizeof(std::uint16_t);
    store16(&frame[header + pppoe::payload_length], frame.size() - header - pppoe::header_bytes);
}

void set_ip_length(const Packet& segment, std::uint32_t index) {
    std::uint8_t* ip = segment.network_header();
    if (segment.network == Network::ipv6) {
        store16(ip + ipv6::payload_length, segment.outer_length() - ipv6_header_bytes);
        return;
    }
    store16(ip + ipv4::total_length, segment.outer_length());
    store16(ip + ipv4::identification, load16(ip + ipv4::identification) + index);
    set_ipv4_checksum(ip);
}

/// Makes a right checksum wrong.
void spoil(std::uint8_t* checksum_field) { checksum_field[0] ^= 1U; }

}  // namespace

std::optional<Segmenter> Segmenter::of(const Packet& packet, std::span<const std::uint8_t> bytes,
                                       std::optional<std::uint32_t> mtu) {
    const std::uint32_t limit = mtu.value_or(standard_mtu);
    if (packet.outer_length() <= limit || !packet.has_tcp_header() || packet.is_tunnelled())
        return std::nullopt;
    const bool whole = bytes.size() >= packet.network_offset + packet.outer_length();
    if (!mtu && whole && transport_checksum(packet) == 0) return std::nullopt;

    constexpr std::uint32_t smallest_payload = 64;
    const std::uint32_t headers = encapsulation_bytes(packet) + tcp_ip_header_bytes(packet) -
                                  (has_jumbo_option(packet) ? jumbo_option_bytes : 0);
    if (headers + smallest_payload > limit) return std::nullopt;
    return Segmenter{packet, limit - headers, whole};
}

Segmenter::Segmenter(const Packet& packet, std::uint32_t segment_payload, bool whole)
    : packet_{packet},
      segment_payload_{segment_payload},
      whole_{whole},
      has_bad_ip_checksum_{packet.network == Network::ipv4 && has_bad_ipv4_checksum(packet.network_header())},
      has_bad_tcp_checksum_{whole && has_bad_tcp_checksum(packet)} {}

std::uint16_t Segmenter::count() const {
    const std::uint32_t count = (tcp_payload_bytes(packet_) + segment_payload_ - 1) / segment_payload_;
    return static_cast<std::uint16_t>(
        std::min<std::uint32_t>(count, std::numeric_limits<std::uint16_t>::max()));
}

void Segmenter::write(std::uint32_t index, std::vector<std::uint8_t>& frame) const {
    const std::uint8_t* payload = packet_.network_header() + tcp_ip_header_bytes(packet_);
    const std::uint32_t start = index * segment_payload_;
    const std::uint32_t end = std::min(start + segment_payload_, tcp_payload_bytes(packet_));
    Packet segment = packet_;
    frame.assign(static_cast<const std::uint8_t*>(packet_.frame), payload);
    if (has_jumbo_option(packet_)) {
        const auto option = frame.begin() + packet_.network_offset + ipv6_header_bytes;
        frame[packet_.network_offset + ipv6::next_header] = option[ipv6_extension::next_header];
        frame.erase(option, option + jumbo_option_bytes);
        segment.transport_offset = static_cast<std::uint16_t>(packet_.transport_offset - jumbo_option_bytes);
    }
    frame.insert(frame.end(), payload + start, payload + end);
    segment.frame = frame.data();
    segment.frame_length = static_cast<std::uint32_t>(frame.size());
    segment.link_bytes = segment.network_offset;
    set_pppoe_length(frame);
    set_ip_length(segment, index);

    std::uint8_t* header = segment.transport_header();
    store32(header + tcp::sequence, TcpHeader{header}.sequence() + start);
    if (index != 0) header[tcp::control_bits] &= static_cast<std::uint8_t>(~tcp_flag::cwr);
    if (index + 1 != count())
        header[tcp::control_bits] &= static_cast<std::uint8_t>(~(tcp_flag::fin | tcp_flag::psh));
    store16(header + tcp::checksum, 0);
    store16(header + tcp::checksum, transport_checksum(segment));
    if (has_bad_tcp_checksum_) spoil(header + tcp::checksum);
    if (has_bad_ip_checksum_) spoil(segment.network_header() + ipv4::checksum);
}

}  // namespace cakewire::wire
