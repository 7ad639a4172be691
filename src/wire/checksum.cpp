#include "cakewire/wire/checksum.hpp"

#include "cakewire/wire/address.hpp"
#include "cakewire/wire/bytes.hpp"

namespace cakewire::wire {

std::uint16_t checksum(std::span<const std::uint8_t> bytes, std::uint32_t carried) {
    std::uint64_t sum = carried;
    for (; bytes.size() >= 2; bytes = bytes.subspan(2)) sum += load16(bytes.data());
    if (!bytes.empty()) sum += std::uint64_t{bytes[0]} << 8U;
    while (sum > 0xffff) sum = (sum & 0xffffU) + (sum >> 16U);
    return static_cast<std::uint16_t>(~sum);
}

std::uint16_t pseudo_header_sum(const Packet& packet) {
    const std::uint32_t length = packet.network_offset + packet.network_length - packet.transport_offset;
    return static_cast<std::uint16_t>(
        ~checksum(address_bytes(packet), length + static_cast<std::uint32_t>(packet.protocol)));
}

std::uint16_t transport_checksum(const Packet& packet) {
    const std::uint8_t* end = packet.frame + packet.network_offset + packet.network_length;
    return checksum({packet.frame + packet.transport_offset, end}, pseudo_header_sum(packet));
}

void seal_ipv4_header(std::uint8_t* ip) {
    store16(ip + 10, 0);
    store16(ip + 10, checksum({ip, std::size_t{ip[0] & 0x0fU} * 4}));
}

}  // namespace cakewire::wire
