#include "cakewire/wire/rewrite.hpp"

#include "cakewire/wire/bytes.hpp"
#include "cakewire/wire/checksum.hpp"

namespace cakewire::wire {

void write_traffic_class(const Packet& packet) {
    std::uint8_t* ip = packet.frame + packet.network_offset;
    const auto value = static_cast<unsigned>(packet.leaving_class);
    const unsigned old_word = load16(ip);
    if (packet.network == Network::ipv6) {
        store16(ip, (old_word & 0xf00fU) | value << 4U);
        return;
    }
    // RFC 1624, equation 3.
    const unsigned new_word = (old_word & 0xff00U) | value;
    store16(ip, new_word);
    store16(ip + 10, checksum({}, (load16(ip + 10) ^ 0xffffU) + (old_word ^ 0xffffU) + new_word));
}

}  // namespace cakewire::wire
