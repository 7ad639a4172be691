#include "running_link.hpp"

#include <spdlog/spdlog.h>

namespace cakewire::dataplane {

RunningLink::RunningLink(std::string name, PerDirection<std::unique_ptr<Port>> ports,
                         const PerDirection<LanePlan>& plans, std::deque<Lcore>& lcores)
    : lanes_{{plans.up, lcores}, {plans.down, lcores}},
      ports_{std::move(ports)},
      pool_plans_{plan_pool(*ports_.up, *ports_.down, plans.up.held_buffers()),
                  plan_pool(*ports_.down, *ports_.up, plans.down.held_buffers())},
      name_{std::move(name)} {}

void RunningLink::create_pools(std::size_t number) {
    for (const Direction direction : both_directions)
        lanes_[direction].create_pool(fmt::format("{}{}", name_of(direction), number),
                                      pool_plans_[direction]);
}

void RunningLink::open(std::unique_ptr<Wiring> wiring) {
    wiring_ = std::move(wiring);
    if (HostPort* host = wiring_->host()) {
        for (const Direction direction : both_directions) lanes_[direction].attach_host(*host);
    }
    reconciler_.emplace(name_, ports(), PerDirection<Lane*>{&lanes_.up, &lanes_.down}, *wiring_);
}

void RunningLink::reconcile(Instant now) {
    reconciler_->run(now);
    for (const Direction direction : both_directions) explain_losses(direction);
}

void RunningLink::withdraw() {
    if (reconciler_) reconciler_->withdraw();
}

PortReport RunningLink::ingress_report(Direction direction) const {
    PortReport report = ports_[direction]->report();
    report.carrier = reconciler_->has_carrier(direction);
    report.pool_size = lanes_[direction].pool().size();
    report.pool_available = lanes_[direction].pool().available();
    return report;
}

void RunningLink::explain_losses(Direction direction) {
    const LaneSignals& signals = lanes_[direction].signals();
    const std::string& ingress = ports_[direction]->name();
    const std::string& egress = ports_[reverse_of(direction)]->name();
    if (signals.early_drops[static_cast<std::size_t>(queue::DropReason::too_long)] != 0) {
        warn_once(
            fmt::format("dropping frames from {0} that are too long for {1}, counted as too_long; raise its "
                        "MTU, with `ip link set {1} mtu N` or with --mtu",
                        ingress, egress));
    }
    if (signals.saw_unfinished_checksum) {
        warn_once(fmt::format(
            "TCP arrives on {} with unfinished checksums, and will not work; on the interface at its "
            "other end, run `ethtool -K INTERFACE tx off`",
            ingress));
    }
    const PortReport report = ports_[direction]->report();
    if (report.receive_errors != 0) {
        warn_once(
            fmt::format("{0} is dropping frames before they reach us, counted as receive_errors; if they are "
                        "too long, raise its MTU, with `ip link set {0} mtu N` or with --mtu",
                        ingress));
    }
    const std::uint64_t frames = report.unshaped - std::exchange(unshaped_[direction], report.unshaped);
    if (frames != 0) {
        spdlog::warn("{}: {} frames from {} crossed unshaped, while no lcore was reading it", name_, frames,
                     ingress);
    }
}

void RunningLink::warn_once(const std::string& message) {
    if (warned_.insert(message).second) spdlog::warn("{}: {}", name_, message);
}

}  // namespace cakewire::dataplane
