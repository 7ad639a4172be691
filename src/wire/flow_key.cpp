#include "cakewire/wire/flow_key.hpp"

namespace cakewire::wire {

Circuit Circuit::of(const Packet& packet) {
    Circuit circuit = of(packet.frame, packet.outer_header());
    if (!packet.is_ip()) circuit.session = 0;
    return circuit;
}

Circuit Circuit::of(const std::uint8_t* frame, const std::uint8_t* payload) {
    Circuit circuit;
    std::uint16_t type = load16(frame + ethernet::type);
    const std::uint8_t* header = frame + ethernet_header_bytes;
    for (unsigned tag = 0; ether_type::is_tag(type) && header < payload; ++tag, header += vlan_tag_bytes) {
        const std::uint16_t vlan = load16(header + vlan_tag::control) & vlan_tag::id_mask;
        if (tag == 0) circuit.vlan = vlan;
        if (tag == 1) circuit.inner_vlan = vlan;
        type = load16(header + vlan_tag::inner_type);
    }
    if (type == ether_type::pppoe_session && header < payload)
        circuit.session = load16(header + pppoe::session);
    return circuit;
}

FlowKey FlowKey::of(const Packet& packet) {
    if (!packet.is_ip()) return {};
    const std::span<const std::uint8_t> both = address_bytes(packet);
    FlowKey key{.source = Address::from_bytes(both.first(both.size() / 2)),
                .destination = Address::from_bytes(both.last(both.size() / 2)),
                .protocol = packet.protocol,
                .circuit = Circuit::of(packet)};
    if (has_ports(packet)) {
        key.source_port = load16(packet.transport_header() + ports::source);
        key.destination_port = load16(packet.transport_header() + ports::destination);
    }
    return key;
}

}  // namespace cakewire::wire
