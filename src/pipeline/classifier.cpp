#include "cakewire/pipeline/classifier.hpp"

#include "cakewire/wire/mac.hpp"

namespace cakewire::pipeline {
namespace {

constexpr Duration flow_lifetime = 5min;
/// Each change moves the flow's waiting packets, so a sender that changes its DSCP in every packet must not
/// cause one each time.
constexpr Duration between_inheritances = 100ms;

/// Null stands for no rule, which comes after all.
const Rule* earlier_of(const Rule* one, const Rule* other) {
    if (one == nullptr) return other;
    return other == nullptr ? one : std::min(one, other);
}

/// Stands for a packet's flow key in a search, which seldom needs the key itself.
struct KeyOfPacket {
    bool operator==(const wire::FlowKey& key) const { return key.matches(packet); }
    explicit operator wire::FlowKey() const { return wire::FlowKey::of(packet); }

    const wire::Packet& packet;
};

}  // namespace

std::unique_ptr<Classifier> Classifier::of(const ClassifierSettings& settings, Direction direction,
                                           std::uint64_t seed) {
    if (settings == ClassifierSettings{}) return nullptr;
    return std::make_unique<Classifier>(settings, direction, seed);
}

Classifier::Classifier(ClassifierSettings settings, Direction direction, std::uint64_t seed)
    : settings_{std::move(settings)},
      inheritance_{settings_.rules ? settings_.rules->inheritance() : nullptr},
      direction_{direction},
      hash_{seed},
      parser_{seed},
      flows_{most_flows, flow_lifetime, seed} {}

[[gnu::flatten]] bool Classifier::classify(wire::Packet& packet, Instant now) {
    if (!packet.is_ip()) return false;
    Flow& flow = flow_of(packet, now);
    write_labels(flow, packet);
    flow.bytes += packet.frame_length;
    if (flow.rule != nullptr) settings_.rules->count_hit(*flow.rule, direction_);
    if (inheritance_ != nullptr && direction_ == Direction::up)
        inheritance_->record(flow.rules_fingerprint, packet.tin_dscp);
    return class_due(flow, now) != flow.current;
}

void Classifier::reclassify(wire::Packet& packet, Instant now) {
    Flow& flow = flow_of(packet, now);
    const FlowClass due = class_due(flow, now);
    if (due.inherited_dscp != flow.current.inherited_dscp) flow.next_inheritance = now + between_inheritances;
    const bool has_other_host = due.inner_host != flow.current.inner_host;
    flow.current = due;
    if (has_other_host) {
        set_inner_host(flow, due.inner_host);
        flow.rule = search_rules(flow, packet);
    }
    write_labels(flow, packet);
}

void Classifier::label(wire::Packet& packet, Instant now) {
    if (packet.is_ip()) write_labels(flow_of(packet, now), packet);
}

const wire::Address* Classifier::address_behind_nat(const wire::Packet& packet, Instant now) {
    if (!settings_.nat || packet.lan_host == wire::Packet::host_is_its_address) return nullptr;
    const std::optional<wire::Address>& address = flow_of(packet, now).inner_address;
    return address ? &*address : nullptr;
}

Classifier::Flow& Classifier::flow_of(const wire::Packet& packet, Instant now) {
    Flow& flow = flows_.find_or_insert(KeyOfPacket{packet}, packet.flow_hash, now);
    const OtherFields fields{wire::lan_mac(packet, direction_).number, wire::dscp_of(packet.arriving_class),
                             wire::inner_dscp_of(packet), wire::has_ports(packet)};
    if (flow.matched_with == fields) [[likely]]
        return flow;
    const bool is_new = !flow.matched_with;
    if (is_new) start_flow(flow, packet);
    flow.rule = search_rules(flow, packet);
    // The host stays the one that the rule was found for. If it has changed since, that change is due.
    if (is_new) flow.current.inherited_dscp = class_due(flow, now).inherited_dscp;
    flow.matched_with = fields;
    return flow;
}

[[gnu::noinline]] void Classifier::start_flow(Flow& flow, const wire::Packet& packet) const {
    const wire::FlowKey key = wire::FlowKey::of(packet).as_going_up(direction_);
    if (inheritance_ != nullptr) flow.rules_fingerprint = settings_.rules->fingerprint(key);
    if (!settings_.nat) return;
    flow.nat_fingerprint = settings_.nat->fingerprint(key);
    set_inner_host(flow, settings_.nat->host_key(flow.nat_fingerprint));
}

// The address is kept, so that the flow's rule and subscriber change only when its packets can move.
void Classifier::set_inner_host(Flow& flow, std::uint32_t host_key) const {
    flow.current.inner_host = host_key;
    flow.inner_address.reset();
    if (host_key != 0) flow.inner_address = settings_.nat->address_of(flow.nat_fingerprint, host_key);
}

[[gnu::noinline]] const Rule* Classifier::search_rules(const Flow& flow, const wire::Packet& packet) const {
    if (!settings_.rules) return nullptr;
    const RuleSet& rules = *settings_.rules;
    MatchValues values = match_values(packet, wire::inner_dscp_of(packet));
    const Rule* rule = rules.first_match(values);
    if (packet.is_tunnelled()) {
        const MatchValues outer =
            match_values(parser_.outermost(packet), wire::dscp_of(packet.arriving_class));
        rule = earlier_of(rule, rules.first_match(outer));
    }
    if (!flow.inner_address) return rule;
    values[static_cast<std::size_t>(MatchField::lan)] = flow.inner_address->number();
    return earlier_of(rule, rules.first_match(values));
}

MatchValues Classifier::match_values(const wire::Packet& packet, std::uint8_t dscp) const {
    const wire::FlowKey key = wire::FlowKey::of(packet).as_going_up(direction_);
    const bool has_ports = wire::has_ports(packet);
    return {static_cast<unsigned>(direction_),
            key.source.number(),
            key.destination.number(),
            wire::lan_mac(packet, direction_).number,
            key.circuit.vlan,
            static_cast<unsigned>(key.protocol),
            has_ports ? key.source_port : no_port,
            has_ports ? key.destination_port : no_port,
            dscp};
}

Classifier::FlowClass Classifier::class_due(const Flow& flow, Instant now) const {
    FlowClass due = flow.current;
    if (settings_.nat) due.inner_host = settings_.nat->host_key(flow.nat_fingerprint);
    if (flow.rule == nullptr) return due;
    const Rule& rule = *flow.rule;
    if (rule.bulk_after.bytes != 0 && flow.bytes > rule.bulk_after.bytes) due.demoted = true;
    const bool inherits = rule.choice == Rule::Choice::inherit && direction_ == Direction::down;
    if (inherits && now >= flow.next_inheritance)
        due.inherited_dscp = inheritance_->find(flow.rules_fingerprint).value_or(due.inherited_dscp);
    return due;
}

std::uint8_t Classifier::dscp_by_rule(const Flow& flow, const wire::Packet& packet) const {
    const Rule& rule = *flow.rule;
    if (has_sunk(flow)) return tin_dscp::bulk;
    if (rule.choice == Rule::Choice::fixed) return rule.dscp;
    if (rule.choice == Rule::Choice::inherit && direction_ == Direction::down)
        return flow.current.inherited_dscp;
    return wire::dscp_of(packet.arriving_class);
}

void Classifier::write_labels(const Flow& flow, wire::Packet& packet) const {
    packet.set_default_labels();
    if (flow.current.inner_host != 0) {
        packet.lan_host = flow.current.inner_host;
    } else if (settings_.mac_hosts) {
        const std::uint64_t mac = wire::lan_mac(packet, direction_).number;
        // A key is odd, since zero means no host.
        packet.lan_host = hash_(static_cast<std::uint32_t>(mac >> 32U), static_cast<std::uint32_t>(mac)) | 1U;
    }
    if (flow.rule == nullptr) return;
    packet.tin_dscp = dscp_by_rule(flow, packet);
    if (!has_sunk(flow)) packet.pass = flow.rule->pass;
    if (flow.rule->writes_dscp)
        packet.leaving_class = wire::traffic_class(packet.tin_dscp, wire::ecn_of(packet.arriving_class));
}

}  // namespace cakewire::pipeline
