#include "lane.hpp"

namespace cakewire::dataplane {

unsigned LanePlan::held_buffers() const {
    const std::size_t receivers = placement.rx_lcores.size();
    const std::size_t in_rings =
        placement.rx_lcores.front() == placement.tx_lcore ? 0 : receivers * ring_size;
    // The other direction's TX lcore also caches from this pool, when it sends through a net_af_xdp vdev.
    const std::size_t in_caches = (receivers + 2) * Pool::most_cached;
    return static_cast<unsigned>(capacity.bytes / queue::buffer_bytes + in_rings + in_caches);
}

Lane::Lane(const LanePlan& plan, std::deque<Lcore>& lcores)
    : tx_{plan.setup, plan.seed, plan.capacity, plan.direction, signals_},
      tx_lcore_{lcores[plan.placement.tx_lcore]},
      capacity_{plan.capacity},
      posted_setup_{plan.setup},
      last_stats_{tx_.stats()} {
    signals_.split_gso = plan.setup.split_gso;
    const auto receivers = static_cast<std::uint16_t>(plan.placement.rx_lcores.size());
    for (const std::size_t index : plan.placement.rx_lcores) {
        const RxStage::Share share{static_cast<std::uint16_t>(rx_.size()), receivers};
        RxStage& stage = rx_.emplace_back(share, plan.seed, signals_, tx_);
        if (index != plan.placement.tx_lcore) stage.use_ring(tx_lcore_.doorbell());
        rx_lcores_.emplace_back(&lcores[index])->add(stage);
    }
    tx_lcore_.add(tx_);
}

void Lane::attach_ingress(const PortHandle& port) {
    for (std::size_t index = 0; index < rx_.size(); ++index) {
        rx_lcores_[index]->post(
            [&stage = rx_[index], handle = port](Instant /*now*/) mutable { stage.attach(handle); });
    }
}

void Lane::attach_egress(const PortHandle& port) {
    signals_.egress_is_hardware = port.is_hardware;
    tx_lcore_.post([this, queues = port.queues](Instant /*now*/) { tx_.attach(queues); });
}

void Lane::discard_backlog() {
    const auto fresh = std::make_shared<queue::Change>(tx_.pipeline().prepare_empty(posted_setup_.queueing));
    tx_lcore_.post([this, fresh](Instant now) { tx_.discard(*fresh, now); });
}

bool Lane::settle() { return std::ranges::all_of(rx_lcores_, &Lcore::settle) && tx_lcore_.settle(); }

bool Lane::is_stuck() const {
    return tx_lcore_.is_stuck() || std::ranges::any_of(rx_lcores_, &Lcore::is_stuck);
}

pipeline::Change Lane::prepare(const pipeline::Setup& wanted) {
    return tx_.pipeline().prepare(posted_setup_, wanted);
}

bool Lane::apply(pipeline::Change change) {
    tx_lcore_.settle();
    deferred_ = std::move(change);
    post_deferred_change();
    return tx_lcore_.settle() && !deferred_;
}

void Lane::post_deferred_change() {
    if (!deferred_ || !posted_change_.expired()) return;
    const auto change = std::make_shared<pipeline::Change>(std::move(*deferred_));
    deferred_.reset();
    posted_setup_ = change->setup;
    posted_change_ = change;
    signals_.split_gso = change->setup.split_gso;
    tx_lcore_.post([this, change](Instant now) { tx_.pipeline().apply(*change, now); });
}

queue::Stats Lane::stats() {
    if (tx_lcore_.is_stuck()) return last_stats_;
    const auto fresh = std::make_shared<queue::Stats>();
    tx_lcore_.post([this, fresh](Instant now) {
        *fresh = tx_.stats();
        fresh->taken = now;
    });
    if (tx_lcore_.settle()) last_stats_ = *fresh;
    return last_stats_;
}

std::vector<sense::FlowUsage> Lane::flows() {
    if (tx_lcore_.is_stuck()) return {};
    const auto flows = std::make_shared<std::vector<sense::FlowUsage>>();
    flows->reserve(sense::Census::capacity);
    tx_lcore_.post([this, flows](Instant now) { tx_.pipeline().report_flows(*flows, now); });
    if (!tx_lcore_.settle()) return {};
    return std::move(*flows);
}

}  // namespace cakewire::dataplane
