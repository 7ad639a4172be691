#include "running_link.hpp"

#include <fmt/core.h>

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
    reconciler_.emplace(name_, ports(), PerDirection<Lane*>{&lanes_.up, &lanes_.down}, *wiring_);
}

void RunningLink::reconcile(Instant now) {
    reconciler_->run(now);
    for (const Direction direction : both_directions) {
        loss_warnings_.check(direction, lanes_[direction].signals(), *ports_[direction],
                             *ports_[reverse_of(direction)]);
        if (ports_[direction]->reads_file())
            loss_warnings_.check_file(lanes_[direction].stats(), *ports_[direction]);
    }
}

void RunningLink::withdraw() {
    if (reconciler_) reconciler_->withdraw();
}

sense::PortStats RunningLink::ingress_stats(Direction direction) const {
    sense::PortStats stats = ports_[direction]->stats();
    stats.carrier = reconciler_->has_carrier(direction);
    stats.pool_size = lanes_[direction].pool().size();
    stats.pool_available = lanes_[direction].pool().available();
    return stats;
}

}  // namespace cakewire::dataplane
