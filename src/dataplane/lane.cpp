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
    signals_.follow(plan.setup);
    const auto receivers = static_cast<std::uint16_t>(plan.placement.rx_lcores.size());
    for (const std::size_t index : plan.placement.rx_lcores) {
        const RxStage::Share share{static_cast<std::uint16_t>(rx_.size()), receivers};
        RxStage& stage = rx_.emplace_back(share, plan.seed, signals_, tx_);
        if (index != plan.placement.tx_lcore) stage.use_ring(tx_lcore_.doorbell());
        rx_lcores_.push_back(&lcores[index]);
        lcores[index].add(stage);
    }
    tx_lcore_.add(tx_);
}

void Lane::attach_ingress(const PortHandle& port) {
    for (std::size_t index = 0; index < rx_.size(); ++index) {
        rx_lcores_[index]->post([&stage = rx_[index], handle = port](Instant /*now*/) mutable {
            stage.attach(handle);
            return TaskState::finished;
        });
    }
}

void Lane::attach_host(HostPort& host) {
    tx_lcore_.post([this, &host](Instant /*now*/) {
        tx_.attach_host(host, pool());
        return TaskState::finished;
    });
}

void Lane::attach_egress(const PortHandle& port) {
    signals_.egress_is_hardware = port.is_hardware;
    const TxStage::Egress egress{port.queues, port.is_interface, tx_lcore_.doorbell() != nullptr};
    tx_lcore_.post([this, egress](Instant /*now*/) {
        tx_.attach(egress);
        return TaskState::finished;
    });
}

void Lane::discard_backlog() {
    const auto update = std::make_shared<pipeline::PipelineUpdate>(
        tx_.pipeline().prepare_discard(posted_setup_, queue::DropReason::port_gone));
    tx_lcore_.post([this, update](Instant now) { return finished_if(tx_.discard_backlog(*update, now)); });
}

bool Lane::wait_for_tasks() {
    return std::ranges::all_of(rx_lcores_, &Lcore::wait_for_tasks) && tx_lcore_.wait_for_tasks();
}

bool Lane::is_stuck() const {
    return tx_lcore_.is_stuck() || std::ranges::any_of(rx_lcores_, &Lcore::is_stuck);
}

pipeline::PipelineUpdate Lane::prepare(const pipeline::Setup& wanted) {
    return tx_.pipeline().prepare(posted_setup_, wanted);
}

bool Lane::apply(pipeline::PipelineUpdate update) {
    tx_lcore_.wait_for_tasks();
    deferred_ = std::move(update);
    post_deferred_update();
    return tx_lcore_.wait_for_tasks() && !deferred_;
}

void Lane::post_deferred_update() {
    if (!deferred_ || !posted_update_.expired()) return;
    const auto update = std::make_shared<pipeline::PipelineUpdate>(std::move(*deferred_));
    deferred_.reset();
    posted_setup_ = update->setup;
    posted_update_ = update;
    signals_.follow(update->setup);
    tx_lcore_.post([this, update](Instant now) { return finished_if(tx_.pipeline().apply(*update, now)); });
}

queue::Stats Lane::stats() {
    if (tx_lcore_.is_stuck()) return last_stats_;
    const auto fresh = std::make_shared<queue::Stats>();
    tx_lcore_.post([this, fresh](Instant now) {
        *fresh = tx_.stats();
        fresh->taken = now;
        return TaskState::finished;
    });
    if (tx_lcore_.wait_for_tasks()) last_stats_ = *fresh;
    return last_stats_;
}

void Lane::add_savings(std::span<sense::FlowUsage> flows) {
    static constexpr std::size_t lookups_in_one_turn = 128;
    struct Lookup {
        wire::HostKeys addresses;
        std::optional<ByteSize> savings{};
    };
    if (flows.empty() || tx_lcore_.is_stuck()) return;
    const auto lookups = std::make_shared<std::vector<Lookup>>();
    for (const sense::FlowUsage& flow : flows) lookups->push_back({flow.address_keys});
    tx_lcore_.post([this, lookups, left = std::span{*lookups}](Instant /*now*/) mutable {
        const std::size_t count = std::min(left.size(), lookups_in_one_turn);
        for (Lookup& lookup : left.first(count)) lookup.savings = tx_.pipeline().savings_of(lookup.addresses);
        left = left.subspan(count);
        return finished_if(left.empty());
    });
    if (!tx_lcore_.wait_for_tasks()) return;
    for (std::size_t index = 0; index < flows.size(); ++index)
        flows[index].usage.savings = (*lookups)[index].savings;
}

}  // namespace cakewire::dataplane
