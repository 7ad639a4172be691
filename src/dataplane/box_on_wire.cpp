#include "box_on_wire.hpp"

#include <spdlog/spdlog.h>

#include "cakewire/os/bypass.hpp"
#include "cakewire/os/clock.hpp"
#include "cakewire/os/host_interface.hpp"
#include "cakewire/os/host_mtu.hpp"
#include "cakewire/os/shared_port.hpp"

namespace cakewire::dataplane {

BoxOnWire::BoxOnWire(const config::Link& link, std::span<const os::Interface> ports, bool bypassed,
                     bool force)
    : host_interface_{link.host_interface}, lan_{link.lan}, bypassed_{bypassed} {
    if (!host_interface_.empty()) provide_host_interface();
    for (const os::Interface& port : ports) {
        if (!bypassed_ && os::stand_in_for(port)) os::end_bypass(os::bypass_member_for(port));
    }
    for (const os::Interface& port : os::ports_to_share(ports, shared_)) {
        try {
            share(port);
        } catch (const std::exception& error) {
            // Otherwise mend() tries again, and reports the fault.
            os::refuse_if_cut_off(port, error, force);
        }
    }
}

std::optional<os::Interface> BoxOnWire::mend(std::span<const os::Interface> ports, Mending& mending) {
    for (const os::Interface& port : os::ports_to_share(ports, shared_)) {
        try {
            const bool was_shared = shared_.contains(port.name);
            if (share(port) && was_shared) mending.mended.push_back(port.name + " had to be shared again");
        } catch (const std::exception& error) {
            mending.left.emplace_back(error.what());
        }
    }
    if (bypassed_) os::stand_in_for_managed_ports(ports);
    try {
        if (!host_interface_.empty()) return provide_host_interface();
    } catch (const std::exception& error) {
        mending.left.push_back(fmt::format("the host interface is out of order: {}", error.what()));
    }
    return std::nullopt;
}

void BoxOnWire::remove_host_interface() const {
    if (!host_interface_.empty()) os::remove_host_interface(host_interface_);
}

os::Interface BoxOnWire::provide_host_interface() {
    const auto [host_end, wire_end] = os::provide_host_interface(host_interface_, lan_);
    if (host_end.index != host_end_index_) {
        host_end_lock_.emplace(host_end);
        if (host_end_index_ != 0)
            spdlog::warn("{} had vanished, and has been made again without its addresses", host_interface_);
        host_end_index_ = host_end.index;
    }
    attach({.name = host_interface_,
            .address = host_end.address,
            .wire_end = wire_end,
            .is_bypassed = bypassed_});
    return wire_end;
}

bool BoxOnWire::share(const os::Interface& port) {
    const bool is_intact =
        port_ && port_->is_attached(port.name, port.address) && os::is_sharing_intact(port, bypassed_);
    const os::Interface stand_in = is_intact ? os::bypass_member_for(port) : os::share_port(port, bypassed_);
    // Without XDP, the lcores reach the port through packet sockets.
    if (port.xdp_program == 0) os::keep_own_sockets_off_host(port);
    attach({.name = port.name,
            .address = port.address,
            .wire_end = stand_in,
            .is_shared_port = true,
            .is_bypassed = bypassed_});
    limit_host_mtu(port);
    if (shared_.insert(port.name).second)
        spdlog::info("{} is shared: this box keeps its addresses there, and answers on both sides",
                     port.name);
    return !is_intact;
}

// A DHCP client may add a route at any time. A router's table takes long to read, and so is read less often.
void BoxOnWire::limit_host_mtu(const os::Interface& port) {
    constexpr Duration pause_for_a_route = 1ms;
    Instant& due = next_look_at_routes_[port.name];
    if (os::now() >= due)
        due = os::now() + pause_for_a_route * static_cast<std::int64_t>(os::limit_host_mtu(port));
}

void BoxOnWire::attach(const HostPort::Attachment& attachment) {
    (port_ ? *port_ : port_.emplace()).attach(attachment);
}

}  // namespace cakewire::dataplane
