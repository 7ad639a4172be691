#include "cakewire/sense/tap_reader.hpp"

namespace cakewire::sense {
namespace {

bool calls_for_answer(const PacketRecord& record) {
    constexpr std::uint16_t dns = 53;
    switch (record.rtt.kind) {
        case RttFields::Kind::tcp:
            return record.rtt.has_flag(wire::tcp_flag::syn) || record.rtt.payload_bytes != 0;
        case RttFields::Kind::echo_request:
        case RttFields::Kind::quic_handshake: return true;
        default: return record.flow.destination_port == dns;
    }
}

}  // namespace

void UnicastCounts::add(const PacketRecord& record) {
    const wire::FlowKey& flow = record.flow;
    const bool is_icmp = flow.protocol == wire::Protocol::icmp || flow.protocol == wire::Protocol::icmpv6;
    if (record.event != PacketRecord::Event::sent || !flow.destination.names_one_routed_host()) return;
    if (is_icmp && record.rtt.kind == RttFields::Kind::none) return;
    packets += record.weight;
    if (calls_for_answer(record)) requests += record.weight;
}

}  // namespace cakewire::sense
