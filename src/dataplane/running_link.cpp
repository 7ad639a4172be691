#include "running_link.hpp"

#include <spdlog/spdlog.h>

namespace cakewire::dataplane {

RunningLink::Lane::Lane(LanePlan own_plan, std::deque<Lcore>& lcores)
    : plan{std::move(own_plan)},
      tx{plan.setup, plan.seed, plan.capacity, plan.direction, signals},
      tx_lcore{lcores[plan.placement.tx_lcore]},
      port{std::make_unique<Port>(plan.ingress)} {
    signals.split_gso = plan.setup.settings.split_gso;

    for (const std::size_t index : plan.placement.rx_lcores) {
        const RxStage::Share share{static_cast<std::uint16_t>(rx.size()), plan.ingress.rx_queues};
        RxStage& stage = rx.emplace_back(share, plan.seed, signals, tx);
        if (index != plan.placement.tx_lcore) stage.use_ring(tx_lcore.doorbell());
        rx_lcores.emplace_back(&lcores[index])->add(stage);
    }
    tx_lcore.add(tx);
}

void RunningLink::Lane::attach_ingress(const PortHandle& handle) {
    for (std::size_t index = 0; index < rx.size(); ++index) {
        PortHandle copy = handle;
        rx_lcores[index]->run([&](Instant /*now*/) { rx[index].attach(copy); });
    }
}

RunningLink::RunningLink(std::string name, const PerDirection<LanePlan>& plans, std::deque<Lcore>& lcores)
    : lanes_{{plans.up, lcores}, {plans.down, lcores}}, name_{std::move(name)} {}

// Each device may hold buffers from the other's pool, so both close before either pool goes.
RunningLink::~RunningLink() {
    for (const Direction direction : both_directions) {
        if (lanes_[direction].port) lanes_[direction].port->close();
    }
}

void RunningLink::open() {
    for (const Direction direction : both_directions) open_port(direction);
}

void RunningLink::open_port(Direction arriving) {
    Lane& lane = lanes_[arriving];
    Lane& reverse = lanes_[reverse_of(arriving)];
    lane.port->open();
    const PortHandle handle = lane.port->handle();
    reverse.signals.egress_is_hardware = handle.is_hardware;
    follow_link_state(arriving);
    reverse.tx_lcore.run([&](Instant /*now*/) { reverse.tx.attach(handle.id); });
    lane.attach_ingress(handle);
    spdlog::info("{}: {} is open, through {}", name_, lane.port_name(), lane.port->report().driver);
    if (handle.rx_queues < lane.rx.size()) {
        spdlog::warn("{} has {} receive queue(s) for {} CPUs, so some have no work", lane.port_name(),
                     handle.rx_queues, lane.rx.size());
    }
}

void RunningLink::supervise() {
    for (const Direction direction : both_directions) {
        try {
            lanes_[direction].port ? follow_link_state(direction) : try_reopening(direction);
            explain_losses(direction);
        } catch (const std::exception& error) {
            warn_once(error.what());
        }
    }
}

void RunningLink::follow_link_state(Direction arriving) {
    Lane& lane = lanes_[arriving];
    const LinkState state = lane.port->link_state();
    LaneSignals& leaving = lanes_[reverse_of(arriving)].signals;
    leaving.egress_has_carrier = state.carrier;
    if (state.present) leaving.egress_mtu = state.mtu.value_or(LaneSignals::no_mtu);
    // Only a change counts. A port that we have just let up has no carrier yet, and that is no new loss.
    if (std::exchange(lane.had_carrier, state.carrier) != state.carrier && !lane.held_down)
        pass_on_carrier(arriving, state.carrier);
    if (!state.present) lose_port(arriving);
}

// So that the router notices a dead modem, and the modem a dead router, as they would without us between.
void RunningLink::pass_on_carrier(Direction arriving, bool carrier) {
    Lane& other = lanes_[reverse_of(arriving)];
    if (!carrier) spdlog::warn("{}: {} has lost its carrier", name_, lanes_[arriving].port_name());
    if (!other.port || carrier != other.held_down) return;
    if (!other.port->set_link_up(carrier)) return;
    other.held_down = !carrier;
    other.had_carrier = false;
    spdlog::info("{}: set {} {} to match {}", name_, other.port_name(), carrier ? "up" : "down",
                 lanes_[arriving].port_name());
}

// AF_XDP never gives back the buffers in its rings, so the pool goes with the port, and the backlog with it.
void RunningLink::lose_port(Direction arriving) {
    Lane& lane = lanes_[arriving];
    Lane& reverse = lanes_[reverse_of(arriving)];
    spdlog::warn("{}: {} has vanished; waiting for it to return", name_, lane.port_name());
    lane.attach_ingress({});
    reverse.tx_lcore.run([&](Instant /*now*/) { reverse.tx.attach(std::nullopt); });
    queue::Change fresh = lane.tx.pipeline().prepare_empty(lane.plan.setup.settings);
    lane.tx_lcore.run([&](Instant now) { lane.tx.discard(fresh, now); });
    if (reverse.port && reverse.port->handle().is_hardware) {
        reverse.attach_ingress({});
        reverse.port->release_sent_buffers();
        reverse.attach_ingress(reverse.port->handle());
    }
    lane.port.reset();
    lane.held_down = false;
}

void RunningLink::try_reopening(Direction arriving) {
    Lane& lane = lanes_[arriving];
    if (os::now() < lane.next_reopening || !os::find_interface(lane.port_name())) return;
    lane.next_reopening = os::now() + 1s;
    try {
        lane.port = std::make_unique<Port>(lane.plan.ingress);
        open_port(arriving);
    } catch (...) {
        if (lane.port) lose_port(arriving);
        throw;
    }
}

void RunningLink::explain_losses(Direction direction) {
    const Lane& lane = lanes_[direction];
    const std::string& egress = lanes_[reverse_of(direction)].port_name();
    if (lane.signals.early_drops[static_cast<std::size_t>(queue::DropReason::too_long)] != 0) {
        warn_once(fmt::format(
            "dropping frames from {0} that are too long for {1}, counted as too_long; raise its MTU "
            "(`ip link set {1} mtu N`, or --mtu) and restart",
            lane.port_name(), egress));
    }
    if (lane.signals.saw_unfinished_checksum) {
        warn_once(fmt::format(
            "TCP arrives on {} with unfinished checksums, and will not work; on the interface at its "
            "other end, run `ethtool -K INTERFACE tx off`",
            lane.port_name()));
    }
    if (lane.port && lane.port->report().receive_errors != 0) {
        warn_once(
            fmt::format("{0} is dropping frames before they reach us, counted as receive_errors; if they are "
                        "too long, raise its MTU (`ip link set {0} mtu N`, or --mtu) and restart",
                        lane.port_name()));
    }
}

void RunningLink::warn_once(const std::string& message) {
    constexpr std::size_t most_remembered = 64;
    if (warned_.size() == most_remembered) warned_.clear();
    if (warned_.insert(message).second) spdlog::warn("{}: {}", name_, message);
}

pipeline::Change RunningLink::prepare(Direction direction, const pipeline::Setup& wanted) {
    return lanes_[direction].tx.pipeline().prepare(setup(direction), wanted);
}

void RunningLink::apply(Direction direction, pipeline::Change& change) {
    Lane& lane = lanes_[direction];
    lane.tx_lcore.run([&](Instant now) { lane.tx.pipeline().apply(change, now); });
    lane.plan.setup = change.setup;
    lane.signals.split_gso = change.setup.settings.split_gso;
}

queue::Stats RunningLink::stats(Direction direction) {
    Lane& lane = lanes_[direction];
    queue::Stats stats;
    lane.tx_lcore.run([&](Instant now) {
        stats = lane.tx.stats();
        stats.taken = now;
    });
    return stats;
}

std::vector<sense::FlowUsage> RunningLink::flows(Direction direction) {
    Lane& lane = lanes_[direction];
    std::vector<sense::FlowUsage> flows;
    flows.reserve(sense::Census::capacity);
    lane.tx_lcore.run([&](Instant now) { lane.tx.pipeline().report_flows(flows, now); });
    return flows;
}

PortReport RunningLink::ingress_report(Direction direction) const {
    return lanes_[direction].port ? lanes_[direction].port->report() : PortReport{};
}

}  // namespace cakewire::dataplane
