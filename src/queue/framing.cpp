#include "cakewire/queue/framing.hpp"

#include "cakewire/wire/tcp.hpp"

namespace cakewire::queue {

// Each segment repeats the headers. The sender's segment size is not on the wire, so the payload is
// taken as evenly spread.
std::uint32_t Framing::cost_of_aggregate(const wire::Packet& packet) const {
    const std::uint32_t payload = wire::tcp_payload_bytes(packet);
    const std::uint32_t shorter = counted_length(packet) - payload + payload / packet.segments;
    const std::uint32_t longer_count = payload % packet.segments;
    return longer_count * cost_of_length(shorter + 1) +
           (packet.segments - longer_count) * cost_of_length(shorter);
}

}  // namespace cakewire::queue
