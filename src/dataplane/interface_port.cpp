#include "interface_port.hpp"

#include <spdlog/spdlog.h>

#include "cakewire/os/bypass.hpp"
#include "pcap_driver.hpp"
#include "xdp_sockets.hpp"

namespace cakewire::dataplane {

InterfacePort::InterfacePort(PortPlan plan)
    : plan_{std::move(plan)}, claim_{std::in_place, plan_.name.device, plan_.force || plan_.may_be_shared} {}

InterfacePort::~InterfacePort() {
    driver_.reset();
    release_claim();
}

void InterfacePort::release_claim() noexcept {
    try {
        if (prepared_ && plan_.fail_open && claimed()) {
            os::set_interface_up(claim_->at_start().index, true);
        } else if (prepared_) {
            claim_->restore();
        }
    } catch (const std::exception& error) {
        spdlog::warn("{} is not as it should be left: {}", name(), error.what());
    }
    while_held_down_.reset();
    prepared_ = false;
    claim_.reset();
}

PortHandle InterfacePort::open(const Pool& pool) {
    if (!claimed()) {
        release_claim();
        claim_.emplace(name(), plan_.force || plan_.may_be_shared);
    }
    prepare();
    start_driver(pool);
    while_held_down_.reset();
    return {
        .queues = driver_.get(), .pool = pool.get(), .wake_ups = driver_->wake_ups(), .is_interface = true};
}

void InterfacePort::prepare() {
    try {
        prepared_ = true;
        // igc has zero copy only with its own XDP, and that only at the standard MTU.
        if (os::driver_of(name()).name == "igc") claim_->choose_between_xdp_and_mtu(plan_.zero_copy);
        claim_->prepare();
        if (!plan_.fail_open) os::end_bypass(os::require_interface(name()));
    } catch (const std::system_error& error) {
        const bool denied = error.code() == std::errc::operation_not_permitted;
        throw std::runtime_error{fmt::format("{}: {}{}", name(), error.what(),
                                             denied ? "; real interfaces need root, so use sudo" : "")};
    }
}

void InterfacePort::start_driver(const Pool& pool) {
    const os::Interface interface = os::require_interface(name());
    std::string obstacle = std::exchange(xdp_obstacle_, "");
    if (interface.mtu > XdpSockets::largest_mtu) obstacle = "its MTU is too large for AF_XDP";
    try {
        if (obstacle.empty()) driver_ = std::make_unique<XdpSockets>(interface, pool, plan_);
    } catch (const std::system_error& error) {
        obstacle = error.what();
    }
    if (driver_ && driver_->wake_ups().size() <= queues_with_strays_) {
        driver_.reset();
        obstacle = "frames arrive on a queue that AF_XDP cannot bind";
    }
    if (driver_) return;
    spdlog::warn("{} falls back to net_pcap, which is slower: {}", name(), obstacle);
    driver_ = std::make_unique<PcapDriver>(os::require_interface(name()), pool, plan_);
}

void InterfacePort::close() noexcept {
    if (!driver_) return;
    earlier_ = stats();
    const bool had_strays = diverter() != nullptr && diverter()->stray_frames() != 0;
    queues_with_strays_ = had_strays ? earlier_.rx_queues : 0;
    earlier_.driver.clear();
    earlier_.rx_queues = 0;
    driver_.reset();
}

PortState InterfacePort::inspect() const {
    const std::optional<os::Interface> interface = claimed();
    if (!interface) return {.present = !driver_ && os::find_interface(name())};
    // A forced interface may be the way in to this host, and setting it down would remove its routes.
    PortState state{.up = interface->up, .carrier = interface->carrier, .can_be_set_down = !plan_.force};
    if (!driver_) return state;
    state.mtu = std::min(interface->mtu, driver_->mtu_limit());
    state.needs_mending = diverter() != nullptr && !diverter()->is_attached_to(*interface);
    state.defect = xdp_obstacle_.empty() ? driver_->defect(*interface) : xdp_obstacle_;
    return state;
}

Mending InterfacePort::mend() {
    const std::optional<os::Interface> interface = claimed();
    if (!interface) return {};
    Mending mending;
    if (diverter() != nullptr && !diverter()->is_attached_to(*interface)) {
        try {
            diverter()->attach(*interface);
            mending.mended.emplace_back("its BPF program had been taken off");
        } catch (const std::system_error& error) {
            xdp_obstacle_ = error.what();
        }
    }
    std::ranges::move(claim_->mend(*interface), std::back_inserter(mending.mended));
    for (const os::FeatureAdvice& feature : claim_->refused_features())
        mending.left.push_back(
            fmt::format("it will not turn off {}; try `{}`", feature.name, feature.command));
    return mending;
}

void InterfacePort::set_up(bool up) {
    if (!up && plan_.fail_open) while_held_down_.emplace(claim_->at_start());
    os::set_interface_up(claim_->at_start().index, up);
    if (up) while_held_down_.reset();
}

void InterfacePort::set_diverting(bool on) noexcept {
    if (diverter() != nullptr) diverter()->set_diverting(on);
}

sense::PortStats InterfacePort::stats() const {
    if (!driver_) return earlier_;
    sense::PortStats stats = driver_->stats();
    stats.missed += earlier_.missed;
    stats.receive_errors += earlier_.receive_errors;
    stats.pool_empty += earlier_.pool_empty;
    stats.unshaped += earlier_.unshaped;
    return stats;
}

}  // namespace cakewire::dataplane
