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
    const std::uint8_t* ip = packet.frame + packet.network_offset;
    return packet.network == Network::ipv6 && Protocol{ip[6]} == Protocol::hop_by_hop &&
           ip[ipv6_header_bytes + 1] == 0 && ip[ipv6_header_bytes + 2] == 0xc2;
}

/// The bytes of link headers that count against the MTU: all but Ethernet's own and one tag.
std::uint32_t encapsulation_bytes(const Packet& packet) {
    const bool tagged = ether_type::is_tag(load16(packet.frame + ether_type_offset));
    return packet.network_offset - ethernet_header_bytes - (tagged ? vlan_tag_bytes : 0);
}

void set_pppoe_length(std::vector<std::uint8_t>& frame) {
    std::size_t type = ether_type_offset;
    while (ether_type::is_tag(load16(&frame[type]))) type += vlan_tag_bytes;
    if (load16(&frame[type]) == ether_type::pppoe_session) store16(&frame[type + 6], frame.size() - type - 8);
}

void set_ip_length(const Packet& segment, std::uint32_t index) {
    std::uint8_t* ip = segment.frame + segment.network_offset;
    if (segment.network == Network::ipv6) {
        store16(ip + 4, segment.network_length - ipv6_header_bytes);
        return;
    }
    store16(ip + 2, segment.network_length);
    store16(ip + 4, load16(ip + 4) + index);
    seal_ipv4_header(ip);
}

}  // namespace

std::optional<Segmenter> Segmenter::of(const Packet& packet, std::span<const std::uint8_t> bytes,
                                       std::optional<std::uint32_t> mtu) {
    const std::uint32_t limit = mtu.value_or(standard_mtu);
    if (packet.network_length <= limit || !packet.has_tcp_header()) return std::nullopt;
    const bool whole = bytes.size() >= packet.network_offset + packet.network_length;
    if (!mtu && whole && transport_checksum(packet) == 0) return std::nullopt;

    constexpr std::uint32_t smallest_payload = 64;
    const std::uint32_t headers = encapsulation_bytes(packet) + tcp_ip_header_bytes(packet) -
                                  (has_jumbo_option(packet) ? jumbo_option_bytes : 0);
    if (headers + smallest_payload > limit) return std::nullopt;
    return Segmenter{packet, limit - headers, whole};
}

std::uint16_t Segmenter::count() const {
    const std::uint32_t count = (tcp_payload_bytes(packet_) + segment_payload_ - 1) / segment_payload_;
    return static_cast<std::uint16_t>(
        std::min<std::uint32_t>(count, std::numeric_limits<std::uint16_t>::max()));
}

void Segmenter::write(std::uint32_t index, std::vector<std::uint8_t>& frame) const {
    const std::uint8_t* payload = packet_.frame + packet_.network_offset + tcp_ip_header_bytes(packet_);
    const std::uint32_t start = index * segment_payload_;
    const std::uint32_t end = std::min(start + segment_payload_, tcp_payload_bytes(packet_));
    Packet segment = packet_;
    frame.assign(static_cast<const std::uint8_t*>(packet_.frame), payload);
    if (has_jumbo_option(packet_)) {
        const auto option = frame.begin() + packet_.network_offset + ipv6_header_bytes;
        frame[packet_.network_offset + 6U] = *option;
        frame.erase(option, option + jumbo_option_bytes);
        segment.transport_offset = static_cast<std::uint16_t>(packet_.transport_offset - jumbo_option_bytes);
    }
    frame.insert(frame.end(), payload + start, payload + end);
    segment.frame = frame.data();
    segment.network_length = static_cast<std::uint32_t>(frame.size()) - segment.network_offset;
    set_pppoe_length(frame);
    set_ip_length(segment, index);

    std::uint8_t* tcp = segment.frame + segment.transport_offset;
    store32(tcp + 4, TcpHeader{tcp}.sequence() + start);
    if (index != 0) tcp[13] &= static_cast<std::uint8_t>(~tcp_flag::cwr);
    if (index + 1 != count()) tcp[13] &= static_cast<std::uint8_t>(~(tcp_flag::fin | tcp_flag::psh));
    store16(tcp + 16, 0);
    store16(tcp + 16, transport_checksum(segment));
}

}  // namespace cakewire::wire
