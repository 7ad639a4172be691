#include "cakewire/config/settings.hpp"

#include <algorithm>

namespace cakewire::config {

queue::Settings Settings::queueing() const {
    switch (discipline) {
        case DisciplineKind::afvq: return {shaper, memlimit, afvq};
        case DisciplineKind::drr_lds: return {shaper, memlimit, drr_lds};
        case DisciplineKind::fifo: return {shaper, memlimit, fifo};
        case DisciplineKind::cake: break;
    }
    return {shaper, memlimit, cake};
}

pipeline::Setup Settings::setup(std::shared_ptr<pipeline::RuleSet> rules,
                                std::shared_ptr<const pipeline::NatTable> nat) const {
    pipeline::Setup result{.queueing = queueing(), .classifier = {std::move(rules)}, .split_gso = split_gso};
    if (!is_cake()) return result;
    if (hosts.nat) result.classifier.nat = std::move(nat);
    result.classifier.mac_hosts = hosts.by_mac;
    result.wash = wash;
    return result;
}

std::optional<sense::AutorateSettings> Settings::autorate_in_force() const {
    constexpr std::uint64_t ingress_range_ratio = 5;
    const Rate bandwidth = shaper.bandwidth;
    std::optional<sense::RateRange> range = autorate.range;
    if (autorate.from_bandwidth && bandwidth.limited()) {
        const Rate least{(bandwidth.bits_per_second + ingress_range_ratio - 1) / ingress_range_ratio};
        range = {least, bandwidth};
    }
    if (!is_cake() || !range) return std::nullopt;
    const Rate start = bandwidth.limited() ? std::clamp(bandwidth, range->least, range->most) : range->most;
    return sense::AutorateSettings{*range, start, autorate.dry_run, autorate.headroom_percent};
}

bool Settings::has_host_fairness() const {
    if (discipline == DisciplineKind::drr_lds) return true;
    return is_cake() && cake.flows != queue::FlowMode::flowblind && cake.flows != queue::FlowMode::flows;
}

bool Settings::isolates_flows() const {
    using enum queue::FlowMode;
    return is_cake() && cake.flows != flowblind && cake.flows != srchost && cake.flows != dsthost &&
           cake.flows != queue::FlowMode::hosts;
}

bool Settings::hosts_are_sources(Direction direction) const {
    if (discipline == DisciplineKind::drr_lds) return drr_lds.users_are_sources(direction);
    return direction == Direction::up;
}

}  // namespace cakewire::config
