#include "cakewire/pipeline/classifier.hpp"

#include "cakewire/wire/headers.hpp"

namespace cakewire::pipeline {
namespace {

/// Of the outermost tag, or zero.
unsigned vlan_of(const wire::Packet& packet) {
    const std::uint8_t* type = packet.frame + wire::ethernet::type;
    return wire::ether_type::is_tag(wire::load16(type)) ? wire::load16(type + 2) & 0x0fffU : 0;
}

Traits traits_of(const wire::Packet& packet, const wire::FlowKey& going_up, Direction direction) {
    const bool has_ports = packet.transport_offset != 0 && wire::has_ports(packet.protocol);
    return {static_cast<unsigned>(direction),
            going_up.source.number(),
            going_up.destination.number(),
            wire::lan_mac(packet, direction).number,
            vlan_of(packet),
            static_cast<unsigned>(packet.protocol),
            has_ports ? going_up.source_port : no_port,
            has_ports ? going_up.destination_port : no_port,
            wire::dscp_of(packet.arriving_class)};
}

}  // namespace

std::unique_ptr<Classifier> Classifier::of(const Setup& setup, Direction direction, std::uint64_t seed) {
    ClassifierSettings settings = setup.classifier;
    return settings == ClassifierSettings{}
               ? nullptr
               : std::make_unique<Classifier>(std::move(settings), direction, seed);
}

Classifier::Classifier(ClassifierSettings settings, Direction direction, std::uint64_t seed)
    : settings_{std::move(settings)}, direction_{direction}, hash_{seed}, flows_{most_flows, 5min, seed} {}

bool Classifier::admit(wire::Packet& packet, Instant now) {
    if (!packet.is_ip()) return false;
    Flow& flow = flow_of(packet, now);
    label_as(flow, packet);
    flow.bytes += packet.frame_length;
    if (flow.rule != nullptr) settings_.rules->count_hit(*flow.rule, direction_);
    if (settings_.rules && direction_ == Direction::up)
        settings_.rules->bequeath(flow.rules_tag, wire::dscp_of(packet.leaving_class));

    const Standing standing = standing_of(flow, now);
    if (standing == flow.standing) return false;
    // Each move walks a queue, so a sender that changes its DSCP at every packet must not cause one each
    // time.
    if (standing.inherited != flow.standing.inherited) flow.may_inherit = now + 100ms;
    flow.standing = standing;
    return true;
}

void Classifier::label(wire::Packet& packet, Instant now) {
    if (packet.is_ip()) label_as(flow_of(packet, now), packet);
}

void Classifier::unlabel(wire::Packet& packet, std::uint64_t seed) {
    if (!packet.is_ip()) return;
    const wire::FlowKey flow = wire::FlowKey::of(packet);
    const auto key = [&](const wire::Address& a) {
        return a.is_ipv4() ? wire::load_raw<std::uint32_t>(&a.bytes[12]) : hash_of(a, KeyedHash{seed});
    };
    packet.source_key = key(flow.source);
    packet.destination_key = key(flow.destination);
    packet.leaving_class = packet.arriving_class;
    packet.set(wire::Oddity::class_is_lent, false);
}

Classifier::Flow& Classifier::flow_of(const wire::Packet& packet, Instant now) {
    Flow& flow = flows_.find_or_insert({packet.flow_hash}, now);
    const std::uint64_t outside_the_hash = wire::lan_mac(packet, direction_).number << 18U |
                                           vlan_of(packet) << 6U | wire::dscp_of(packet.arriving_class);
    if (flow.matched_as == outside_the_hash) [[likely]]
        return flow;
    look_up(flow, packet);
    if (!flow.matched_as) flow.standing = standing_of(flow, now);
    flow.matched_as = outside_the_hash;
    return flow;
}

void Classifier::look_up(Flow& flow, const wire::Packet& packet) const {
    const wire::FlowKey key = wire::FlowKey::of(packet).as_going_up(direction_);
    if (settings_.nat) flow.nat_tag = settings_.nat->tag_of(key);
    if (!settings_.rules) return;
    flow.rules_tag = settings_.rules->tag_of(key);
    flow.rule = settings_.rules->first_match(traits_of(packet, key, direction_));
}

Classifier::Standing Classifier::standing_of(const Flow& flow, Instant now) const {
    Standing standing = flow.standing;
    if (settings_.nat) standing.inner_host = settings_.nat->host_key(flow.nat_tag);
    if (flow.rule == nullptr) return standing;
    standing.sunk |= flow.rule->bulk_after.bytes != 0 && flow.bytes > flow.rule->bulk_after.bytes;
    if (flow.rule->choice == Rule::Choice::inherit && direction_ == Direction::down &&
        now >= flow.may_inherit)
        standing.inherited = settings_.rules->bequest(flow.rules_tag).value_or(standing.inherited);
    return standing;
}

void Classifier::label_as(const Flow& flow, wire::Packet& packet) const {
    std::uint32_t& host = direction_ == Direction::up ? packet.source_key : packet.destination_key;
    if (flow.standing.inner_host != 0) {
        host = flow.standing.inner_host;
    } else if (settings_.mac_hosts) {
        const std::uint64_t mac = wire::lan_mac(packet, direction_).number;
        host = hash_(static_cast<std::uint32_t>(mac >> 32U), static_cast<std::uint32_t>(mac));
    }

    if (flow.rule == nullptr) return;
    const Rule& rule = *flow.rule;
    unsigned dscp = rule.choice == Rule::Choice::fixed ? rule.dscp : wire::dscp_of(packet.arriving_class);
    if (rule.choice == Rule::Choice::inherit && direction_ == Direction::down) dscp = flow.standing.inherited;
    if (flow.standing.sunk && rule.bulk_after.bytes != 0) dscp = tin_dscp::bulk;
    packet.leaving_class = wire::traffic_class(dscp, wire::ecn_of(packet.arriving_class));
    packet.set(wire::Oddity::class_is_lent, !rule.writes_dscp);
}

}  // namespace cakewire::pipeline
