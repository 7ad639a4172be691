#include "cakewire/wire/checksum.hpp"

#include "cakewire/wire/flow_key.hpp"
#include "cakewire/wire/tcp.hpp"

namespace cakewire::wire {

std::uint16_t checksum(std::span<const std::uint8_t> bytes, std::uint32_t carried) {
    std::uint64_t sum = carried;
    for (; bytes.size() >= 2; bytes = bytes.subspan(2)) sum += load16(bytes.data());
    if (!bytes.empty()) sum += std::uint64_t{bytes[0]} << 8U;
    while (sum > 0xffff) sum = (sum & 0xffffU) + (sum >> 16U);
    return static_cast<std::uint16_t>(~sum);
}

std::uint16_t pseudo_header_sum(const Packet& packet) {
    const std::uint32_t length = packet.network_offset + packet.network_length() - packet.transport_offset;
    return static_cast<std::uint16_t>(
        ~checksum(address_bytes(packet), length + static_cast<std::uint32_t>(packet.protocol)));
}

std::uint16_t transport_checksum(const Packet& packet) {
    const std::uint8_t* end = packet.network_header() + packet.network_length();
    return checksum({packet.transport_header(), end}, pseudo_header_sum(packet));
}

bool has_unfinished_checksum(const Packet& packet) {
    const std::uint16_t field = load16(packet.transport_header() + tcp::checksum);
    return field == pseudo_header_sum(packet) && transport_checksum(packet) != 0;
}

bool has_bad_tcp_checksum(const Packet& packet) {
    const std::uint16_t field = load16(packet.transport_header() + tcp::checksum);
    const auto sum_without_length = static_cast<std::uint16_t>(
        ~checksum(address_bytes(packet), static_cast<std::uint32_t>(packet.protocol)));
    const bool is_unfinished =
        field == pseudo_header_sum(packet) || field == sum_without_length || field == 0;
    return !is_unfinished && transport_checksum(packet) != 0;
}

bool has_bad_ipv4_checksum(const std::uint8_t* ip) {
    return load16(ip + ipv4::checksum) != 0 && checksum({ip, ipv4::header_length(ip)}) != 0;
}

void set_ipv4_checksum(std::uint8_t* ip) {
    store16(ip + ipv4::checksum, 0);
    store16(ip + ipv4::checksum, checksum({ip, ipv4::header_length(ip)}));
}

}  // namespace cakewire::wire
