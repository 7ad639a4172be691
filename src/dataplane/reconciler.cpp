#include "reconciler.hpp"

#include <spdlog/spdlog.h>

namespace cakewire::dataplane {
namespace {

/// Runs `step`, and returns the message of what it throws, or an empty string.
template <typename Step>
std::string error_of(Step step) {
    try {
        step();
        return "";
    } catch (const std::exception& error) {
        return error.what();
    }
}

}  // namespace

Reconciler::Reconciler(std::string link_name, const PerDirection<Port*>& ports,
                       const PerDirection<Lane*>& lanes, Wiring& wiring)
    : link_name_{std::move(link_name)},
      sides_{{*ports.up, *lanes.up, *lanes.down}, {*ports.down, *lanes.down, *lanes.up}},
      wiring_{wiring} {
    for (const Direction direction : both_directions) open(sides_[direction]);
}

void Reconciler::run(Instant now) {
    for (Side* side : {&sides_.up, &sides_.down}) {
        side->arriving.post_deferred_update();
        side->error = error_of([&] { keep_open(*side, now); });
    }
    for (Side* side : {&sides_.up, &sides_.down}) {
        if (side->error.empty()) side->error = error_of([&] { set_up_or_down(*side); });
    }
    attach_host();
    divert(can_shape());
    mend_wiring(now);
    publish(find_faults());
}

void Reconciler::withdraw() { divert(false); }

bool Reconciler::can_shape() const {
    const auto is_fit = [](const Side& side) {
        return side.phase == Phase::open && !side.arriving.is_stuck();
    };
    return is_fit(sides_.up) && is_fit(sides_.down);
}

void Reconciler::keep_open(Side& side, Instant now) {
    inspect(side);
    const bool may_open = now >= side.next_opening;
    const bool must_close = !side.state.present || (!side.state.defect.empty() && may_open);
    if (side.phase == Phase::open && must_close) begin_closing(side);
    if (side.phase == Phase::closing) finish_closing(side);
    if (side.phase == Phase::closed && side.state.present && may_open) {
        side.next_opening = now + slow_interval;
        side.opening_error = error_of([&] { open(side); });
    }
    if (side.phase == Phase::open && (side.state.needs_mending || now >= side.next_mending)) mend(side, now);
}

void Reconciler::open(Side& side) {
    const PortHandle handle = side.port.open(side.arriving.pool());
    side.phase = Phase::open;
    side.next_mending = {};
    next_wiring_ = {};
    // The lanes need the port's MTU and carrier before they use it. A failure shows again in the next run.
    error_of([&] { inspect(side); });
    side.leaving.attach_egress(handle);
    side.arriving.attach_ingress(handle);
    side.arriving.wait_for_tasks();
    spdlog::info("{}: {} is open, through {}", link_name_, side.port.name(), side.port.stats().driver);
    if (handle.rx_queues() < side.arriving.rx_lcore_count()) {
        spdlog::warn("{} has {} receive queue(s) for {} CPUs, so some have no work", side.port.name(),
                     handle.rx_queues(), side.arriving.rx_lcore_count());
    }
}

void Reconciler::begin_closing(Side& side) {
    if (side.state.present)
        spdlog::warn("{}: opening {} again, since {}", link_name_, side.port.name(), side.state.defect);
    side.phase = Phase::closing;
    side.had_carrier = false;
    divert(false);
    side.arriving.attach_ingress({});
    side.leaving.attach_egress({});
    // Whatever returns under the name may be another network.
    if (!side.state.present) side.arriving.discard_backlog();
}

void Reconciler::finish_closing(Side& side) {
    const bool lcores_have_let_go = side.arriving.wait_for_tasks() && side.leaving.wait_for_tasks();
    if (!lcores_have_let_go) return;
    side.port.close();
    side.phase = Phase::closed;
}

void Reconciler::inspect(Side& side) {
    const PortState before = std::exchange(side.state, side.port.inspect());
    LaneSignals& signals = side.leaving.signals();
    signals.egress_has_carrier = side.has_carrier();
    if (side.phase == Phase::open && side.state.present) signals.set_egress_mtu(side.state.mtu);

    // Only a carrier that goes by itself is lost: not one that has yet to come, or that goes with the port
    // set down, or with the reset that a new MTU takes.
    const bool has_other_cause = side.state.present && (!side.state.up || side.state.mtu != before.mtu);
    if (side.has_carrier()) {
        side.lost_carrier = false;
    } else if (side.had_carrier && !has_other_cause && !other_than(side).lost_carrier) {
        side.lost_carrier = true;
    }
    side.had_carrier = side.has_carrier();
}

void Reconciler::mend(Side& side, Instant now) {
    Mending mending = side.port.mend();
    side.next_mending = now + slow_interval;
    side.unmended = std::move(mending.left);
    for (const std::string& what : mending.mended)
        spdlog::warn("{}: mended {}: {}", link_name_, side.port.name(), what);
    // Mending may reset the NIC.
    if (!mending.mended.empty()) side.had_carrier = false;
}

void Reconciler::set_up_or_down(Side& side) {
    const Side& other = other_than(side);
    // A host on the wire is needed most when the modem is dead.
    const bool passes_on_loss = side.state.can_be_set_down && wiring_.host() == nullptr;
    const bool wanted_up = !(other.lost_carrier && passes_on_loss);
    if (!side.state.present || side.state.up == wanted_up) return;
    side.had_carrier = false;
    side.port.set_up(wanted_up);
    inspect(side);
    if (side.state.up != wanted_up) return;
    if (wanted_up) {
        spdlog::info("{}: set {} up", link_name_, side.port.name());
    } else {
        spdlog::info("{}: set {} down to match {}", link_name_, side.port.name(), other.port.name());
    }
}

void Reconciler::attach_host() {
    HostPort* host = wiring_.host();
    if (host == nullptr || std::exchange(has_host_, true)) return;
    for (const Direction direction : both_directions) sides_[direction].arriving.attach_host(*host);
}

void Reconciler::divert(bool to_lcores) {
    if (shaping_ != to_lcores) next_wiring_ = {};
    shaping_ = to_lcores;
    // Without a bypass the kernel has no use for the frames, and the host's stack should not hear them.
    const bool on = to_lcores || !wiring_.has_bypass();
    for (const Direction direction : both_directions) sides_[direction].port.set_diverting(on);
    if (HostPort* host = wiring_.host()) host->set_diverting(on);
}

void Reconciler::mend_wiring(Instant now) {
    if (now < next_wiring_) return;
    next_wiring_ = now + slow_interval;
    Mending mending;
    const std::string error = error_of([&] { mending = wiring_.mend(shaping_); });
    if (!error.empty()) mending.left.push_back("the line may not fail open: " + error);
    for (const std::string& what : mending.mended) spdlog::warn("{}: mended: {}", link_name_, what);
    wiring_faults_ = std::move(mending.left);
}

std::vector<sense::Verdict> Reconciler::find_faults() const {
    using sense::Condition;
    std::vector<sense::Verdict> faults;
    const auto add = [&](Condition condition, std::string cause) {
        const bool bypassed =
            wiring_.has_bypass() && !shaping_ && sides_.up.state.present && sides_.down.state.present;
        faults.push_back({.condition = condition, .cause = std::move(cause), .bypassed = bypassed});
    };
    for (const Direction direction : both_directions) {
        const Side& side = sides_[direction];
        const std::string& name = side.port.name();
        if (side.arriving.is_stuck())
            add(Condition::lcore_stuck,
                fmt::format("an lcore of {} is stuck, and does not answer", name_of(direction)));
        if (!side.state.present) {
            add(Condition::port_fault, name + " has vanished; waiting for it to return");
        } else if (side.phase == Phase::closed && !side.opening_error.empty()) {
            add(Condition::port_fault, fmt::format("{} cannot be opened: {}", name, side.opening_error));
        } else if (side.phase != Phase::open || !side.state.defect.empty()) {
            add(Condition::port_fault, name + " is waiting to be opened again");
        } else if (side.state.up && !side.state.carrier) {
            add(Condition::no_carrier, name + " has no carrier");
        }
        if (!side.error.empty()) add(Condition::port_fault, fmt::format("{}: {}", name, side.error));
        for (const std::string& what : side.unmended)
            add(Condition::port_fault, fmt::format("{}: {}", name, what));
    }
    for (const std::string& what : wiring_faults_) add(Condition::host_fault, what);
    std::ranges::stable_sort(faults, {}, &sense::Verdict::condition);
    return faults;
}

void Reconciler::publish(std::vector<sense::Verdict> faults) {
    for (const sense::Verdict& fault : faults) {
        if (std::ranges::count(faults_, fault.cause, &sense::Verdict::cause) != 0) continue;
        spdlog::warn("{}: {}{}", link_name_, fault.cause,
                     fault.bypassed ? " (the line has failed open)" : "");
    }
    if (faults.empty() && !faults_.empty()) spdlog::info("{}: no fault is left", link_name_);
    faults_ = std::move(faults);
}

}  // namespace cakewire::dataplane
