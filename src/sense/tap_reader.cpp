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

void PppoeCounts::add(const PacketRecord& record) {
    if (record.event != PacketRecord::Event::sent) return;
    if (record.kind == wire::Kind::pppoe_discovery) discoveries += record.weight;
    if (record.flow.circuit.session != 0 && !wire::is_upkeep(record.kind)) in_sessions += record.weight;
}

std::vector<FlowUsage> TapReader::flows_of(wire::SubscriberId subscriber, Instant now) {
    constexpr std::size_t most_watches = 4;
    if (!watches_.contains(subscriber) && watches_.size() == most_watches)
        watches_.erase(
            std::ranges::min_element(watches_, {}, [](auto& watch) { return watch.second.asked; }));
    if (!watches_.contains(subscriber)) watches_.emplace(subscriber, Watch{flows_, now});
    Watch& watch = watches_.at(subscriber);
    watch.asked = now;
    std::vector<FlowUsage> flows = watch.flows.flows(now);
    std::erase_if(flows, [&](const FlowUsage& flow) { return flow.subscriber != subscriber; });
    return flows;
}

}  // namespace cakewire::sense
