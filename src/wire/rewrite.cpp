#include "cakewire/wire/rewrite.hpp"

#include "cakewire/wire/bytes.hpp"
#include "cakewire/wire/checksum.hpp"
#include "cakewire/wire/headers.hpp"

namespace cakewire::wire {

// In both versions, the traffic class lies within the header's first 16 bits.
void write_traffic_class(const Packet& packet) {
    constexpr unsigned class_mask = 0xff;
    constexpr unsigned all_ones = 0xffff;
    std::uint8_t* ip = packet.outer_header();
    const bool is_ipv6 = ip_version(ip) == 6;
    const unsigned shift = is_ipv6 ? ipv6::traffic_class_shift : 0;
    const unsigned old_word = load16(ip);
    const unsigned new_word =
        (old_word & ~(class_mask << shift)) | static_cast<unsigned>(packet.leaving_class) << shift;
    store16(ip, new_word);
    if (is_ipv6) return;
    // RFC 1624, equation 3.
    const unsigned old_checksum = load16(ip + ipv4::checksum);
    store16(ip + ipv4::checksum, checksum({}, (old_checksum ^ all_ones) + (old_word ^ all_ones) + new_word));
}

}  // namespace cakewire::wire
