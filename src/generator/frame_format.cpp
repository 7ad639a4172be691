#include "cakewire/generator/frame_format.hpp"

#include "cakewire/wire/checksum.hpp"
#include "cakewire/wire/headers.hpp"

namespace cakewire::generator {
namespace {

/// Many, so that host fairness has work to do.
constexpr std::uint32_t far_hosts = 250;
constexpr std::uint32_t far_ipv4_network = 0xc613'0000;
constexpr Uint128 far_ipv6_network = Uint128{0x2001'0002} << 96U;
constexpr std::uint32_t discard_port = 9;
constexpr auto udp_protocol = static_cast<std::uint8_t>(wire::Protocol::udp);

constexpr auto lan_mac = std::to_array<std::uint8_t>({2, 0, 0, 0, 0, 1});
constexpr auto wan_mac = std::to_array<std::uint8_t>({2, 0, 0, 0, 0, 2});
constexpr auto ipv4_start = std::to_array<std::uint8_t>({0x45, 0, 0, 0, 0, 0, 0x40, 0, 64, udp_protocol});
constexpr auto ipv6_start = std::to_array<std::uint8_t>({0x60, 0, 0, 0, 0, 0, udp_protocol, 64});

void append16(std::vector<std::uint8_t>& bytes, std::uint16_t value) {
    bytes.resize(bytes.size() + 2);
    wire::store16(&bytes[bytes.size() - 2], value);
}

void store128(std::uint8_t* bytes, Uint128 value) {
    for (std::size_t word = 0; word < 4; ++word)
        wire::store32(bytes + 4 * word, static_cast<std::uint32_t>(value >> (96 - 32 * word)));
}

/// A LAN host's flows differ in their port, and in their far host once the ports have run out.
struct FlowEnds {
    FlowEnds(std::uint32_t flow, std::uint32_t lan_hosts) {
        constexpr std::uint32_t first_port = 1024;
        constexpr std::uint32_t ports = 65'536 - first_port;
        const std::uint32_t of_host = flow / lan_hosts;
        lan_host = flow % lan_hosts;
        lan_port = first_port + of_host % ports;
        far_host = 1 + (of_host < ports ? flow / 4 % far_hosts : far_hosts + of_host / ports);
    }

    void write_ports(std::uint8_t* udp, Direction direction) const {
        const bool is_up = direction == Direction::up;
        wire::store16(udp + wire::ports::source, is_up ? lan_port : discard_port);
        wire::store16(udp + wire::ports::destination, is_up ? discard_port : lan_port);
    }

    std::uint32_t lan_host;
    std::uint32_t lan_port;
    std::uint32_t far_host;
};

}  // namespace

FrameFormat::FrameFormat(Pattern pattern)
    : pattern_{std::move(pattern)},
      first_lan_address_{pattern_.hosts.first.start.number() +
                         (pattern_.hosts.first.bits == wire::Address::bits ? 0 : 1)} {
    const bool is_up = pattern_.direction == Direction::up;
    std::ranges::copy(is_up ? wan_mac : lan_mac, std::back_inserter(headers_));
    std::ranges::copy(is_up ? lan_mac : wan_mac, std::back_inserter(headers_));
    if (pattern_.outer_vlan) {
        append16(headers_, wire::ether_type::service_vlan);
        append16(headers_, *pattern_.outer_vlan);
    }
    if (pattern_.vlans) {
        append16(headers_, wire::ether_type::vlan);
        append16(headers_, 0);
    }
    const bool is_ipv6 = pattern_.is_ipv6();
    append16(headers_, is_ipv6 ? wire::ether_type::ipv6 : wire::ether_type::ipv4);
    ip_offset_ = static_cast<std::uint32_t>(headers_.size());
    headers_.resize(ip_offset_ + (is_ipv6 ? wire::ipv6_header_bytes : wire::ipv4_header_bytes) +
                    wire::udp_header_bytes);
    if (is_ipv6) {
        std::ranges::copy(ipv6_start, &headers_[ip_offset_]);
    } else {
        std::ranges::copy(ipv4_start, &headers_[ip_offset_]);
    }
}

std::uint32_t FrameFormat::smallest_size() const {
    return static_cast<std::uint32_t>(headers_.size() + sizeof(Stamp) + fcs_bytes);
}

// Linux lets one 802.1Q tag stand above the MTU, if it is the outermost.
std::uint32_t FrameFormat::mtu_for(std::uint32_t size) const {
    const bool has_free_tag = pattern_.vlans && !pattern_.outer_vlan;
    return size - fcs_bytes - wire::ethernet_header_bytes - (has_free_tag ? wire::vlan_tag_bytes : 0);
}

void FrameFormat::write(std::span<std::uint8_t> frame, const Stamp& stamp) const {
    std::ranges::copy(headers_, frame.begin());
    std::memcpy(&frame[headers_.size()], &stamp, sizeof stamp);
    if (const auto& vlans = pattern_.vlans) {
        const std::uint32_t host = stamp.flow % pattern_.hosts.count;
        wire::store16(&frame[ip_offset_ - wire::vlan_tag_bytes],
                      vlans->first + host % (vlans->last - vlans->first + 1U));
    }
    if (pattern_.is_ipv6()) {
        write_ipv6(frame.subspan(ip_offset_), stamp.flow);
    } else {
        write_ipv4(frame.subspan(ip_offset_), stamp.flow);
    }
}

Uint128 FrameFormat::lan_address(std::uint32_t host) const {
    const unsigned host_bits = wire::Address::bits - pattern_.hosts.first.bits;
    return first_lan_address_ + (host == 0 ? 0 : Uint128{host} << host_bits);
}

void FrameFormat::write_ipv4(std::span<std::uint8_t> packet, std::uint32_t flow) const {
    const FlowEnds ends{flow, pattern_.hosts.count};
    const bool is_up = pattern_.direction == Direction::up;
    std::uint8_t* ip = packet.data();
    ip[wire::ipv4::type_of_service] = static_cast<std::uint8_t>(
        wire::traffic_class(pattern_.dscps[flow % pattern_.dscps.size()], wire::Ecn{}));
    wire::store16(ip + wire::ipv4::total_length, packet.size());
    wire::store32(ip + (is_up ? wire::ipv4::source : wire::ipv4::destination),
                  static_cast<std::uint32_t>(lan_address(ends.lan_host)));
    wire::store32(ip + (is_up ? wire::ipv4::destination : wire::ipv4::source),
                  far_ipv4_network + ends.far_host);
    wire::set_ipv4_checksum(ip);
    std::uint8_t* udp = ip + wire::ipv4_header_bytes;
    ends.write_ports(udp, pattern_.direction);
    wire::store16(udp + wire::udp::length, packet.size() - wire::ipv4_header_bytes);
}

void FrameFormat::write_ipv6(std::span<std::uint8_t> packet, std::uint32_t flow) const {
    const FlowEnds ends{flow, pattern_.hosts.count};
    const bool is_up = pattern_.direction == Direction::up;
    const auto udp_length = static_cast<std::uint32_t>(packet.size() - wire::ipv6_header_bytes);
    std::uint8_t* ip = packet.data();
    const auto traffic_class =
        static_cast<unsigned>(wire::traffic_class(pattern_.dscps[flow % pattern_.dscps.size()], wire::Ecn{}));
    wire::store16(ip, wire::load16(ip) | traffic_class << wire::ipv6::traffic_class_shift);
    wire::store16(ip + wire::ipv6::payload_length, udp_length);
    store128(ip + (is_up ? wire::ipv6::source : wire::ipv6::destination), lan_address(ends.lan_host));
    store128(ip + (is_up ? wire::ipv6::destination : wire::ipv6::source), far_ipv6_network + ends.far_host);
    std::uint8_t* udp = ip + wire::ipv6_header_bytes;
    ends.write_ports(udp, pattern_.direction);
    wire::store16(udp + wire::udp::length, udp_length);

    // IPv6 requires UDP's checksum. Padding of zeros adds nothing to it, and so need not be summed.
    std::uint8_t* padding = udp + wire::udp_header_bytes + sizeof(Stamp);
    std::fill(padding, ip + packet.size(), 0);
    const std::uint16_t sum = wire::checksum({ip + wire::ipv6::source, padding}, udp_length + udp_protocol);
    wire::store16(udp + wire::udp::checksum, sum == 0 ? 0xffff : sum);
}

std::optional<Stamp> FrameFormat::read(std::span<const std::uint8_t> frame) const {
    if (frame.size() < headers_.size() + sizeof(Stamp)) return std::nullopt;
    const std::uint32_t type_offset = ip_offset_ - 2;
    const bool is_ours = std::memcmp(frame.data(), headers_.data(), wire::ethernet::type) == 0 &&
                         wire::load16(&frame[type_offset]) == wire::load16(&headers_[type_offset]);
    if (!is_ours) return std::nullopt;
    return wire::load_raw<Stamp>(&frame[headers_.size()]);
}

}  // namespace cakewire::generator
