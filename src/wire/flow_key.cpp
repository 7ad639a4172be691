#include "cakewire/wire/flow_key.hpp"

namespace cakewire::wire {

FlowKey FlowKey::of(const Packet& packet) {
    if (!packet.is_ip()) return {};
    const std::span<const std::uint8_t> both = address_bytes(packet);
    FlowKey key{.source = Address::from_bytes(both.first(both.size() / 2)),
                .destination = Address::from_bytes(both.last(both.size() / 2)),
                .protocol = packet.protocol};
    if (has_ports(packet)) {
        key.source_port = load16(packet.transport_header() + ports::source);
        key.destination_port = load16(packet.transport_header() + ports::destination);
    }
    return key;
}

}  // namespace cakewire::wire
