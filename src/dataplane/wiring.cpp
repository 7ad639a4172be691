#include "wiring.hpp"

#include <spdlog/spdlog.h>

#include <utility>

#include "box_on_wire.hpp"
#include "cakewire/os/bypass.hpp"
#include "cakewire/os/clock.hpp"
#include "cakewire/os/fail_open.hpp"
#include "cakewire/os/firewall.hpp"
#include "cakewire/os/host_interface.hpp"
#include "cakewire/os/shared_port.hpp"
#include "interface_port.hpp"

namespace cakewire::dataplane {
namespace {

std::vector<const InterfacePort*> interfaces_among(const PerDirection<Port*>& ports) {
    std::vector<const InterfacePort*> interfaces;
    for (const Port* port : {ports.up, ports.down}) {
        if (const auto* interface = dynamic_cast<const InterfacePort*>(port)) interfaces.push_back(interface);
    }
    return interfaces;
}

/// The wire ends in the link's bypass, other than that of the host interface which the link names.
std::vector<os::Interface> former_wire_ends(const config::Link& link) {
    const std::optional<os::Interface> lan = os::find_interface(link.lan);
    if (!lan) return {};
    const int kept =
        os::find_host_interface(link.host_interface).value_or(os::HostInterface{}).wire_end.index;
    std::vector<os::Interface> members = os::members_of_bypass(os::bypass_member_for(*lan));
    std::erase_if(members, [&](const os::Interface& member) {
        return !os::is_wire_end(member) || member.index == kept;
    });
    return members;
}

class KernelWiring final : public Wiring {
public:
    KernelWiring(const config::Link& link, const PerDirection<Port*>& ports, const Options& options)
        : fail_open_{options.fail_open},
          has_bypass_{fail_open_ && os::can_be_bypassed(link)},
          ports_{interfaces_among(ports)},
          former_wire_ends_{former_wire_ends(link)},
          box_{link, present_ports(), has_bypass_, options.force} {
        if (fail_open_ && !has_bypass_) {
            spdlog::warn(
                "{} cannot fail open, which takes two kernel interfaces; its line is down whenever "
                "cakewired is",
                link.name);
        }
    }

    ~KernelWiring() override {
        try {
            if (has_bypass_) {
                mend(false);
            } else {
                std::ranges::for_each(present_ports(), os::stop_sharing);
            }
            if (!fail_open_) box_.remove_host_interface();
        } catch (const std::exception& error) {
            spdlog::error("{}", error.what());
        }
    }

    [[nodiscard]] bool has_bypass() const override { return has_bypass_; }
    [[nodiscard]] HostPort* host() override { return box_.port(); }

    Mending mend(bool shaping) override {
        Mending mending;
        if (shaping) remove_former_host_interfaces();
        const std::optional<os::Interface> wire_end = box_.mend(present_ports(), mending);
        std::vector<os::Interface> members = present_ports();
        std::ranges::transform(members, members.begin(), os::bypass_member_for);
        if (wire_end) members.push_back(*wire_end);
        if (!has_bypass() || members.empty()) return mending;

        if (shaping && would_send_twice()) {
            for (const os::Interface& member : members) os::end_bypass(member);
            mending.left.emplace_back(
                "without BPF the bypass cannot stand by, so a crash will cut the line until "
                "`cakewire bypass on`; give cakewired CAP_BPF, on a kernel with cls_bpf");
        } else if (os::bridge_together(members)) {
            mending.mended.emplace_back("the bypass was not whole");
        }
        check_firewall(mending);
        return mending;
    }

private:
    // Not before the link shapes, since a start that fails must leave the owner's way in.
    void remove_former_host_interfaces() {
        for (const os::Interface& wire_end : std::exchange(former_wire_ends_, {})) {
            if (os::find_interface(wire_end.index)) os::delete_interface(wire_end.index);
        }
    }

    [[nodiscard]] std::vector<os::Interface> present_ports() const {
        std::vector<os::Interface> present;
        for (const InterfacePort* port : ports_) {
            if (const auto interface = port->claimed()) present.push_back(*interface);
        }
        return present;
    }

    [[nodiscard]] bool would_send_twice() {
        return std::ranges::any_of(ports_, &InterfacePort::shares_frames_with_kernel) ||
               (host() != nullptr && host()->shares_frames_with_kernel());
    }

    // The firewall is the owner's, and Docker's isolation depends on br_netfilter, so we only say so.
    void check_firewall(Mending& mending) {
        // A large firewall takes a while to list.
        constexpr Duration between_looks = 5s;
        const os::BridgeFiltering before = filtering_;
        if (os::now() >= next_firewall_look_) {
            filtering_ = os::bridge_filtering();
            next_firewall_look_ = os::now() + between_looks;
        }
        const std::string text = os::warning_on(filtering_);
        if (filtering_ == os::BridgeFiltering::drops) mending.left.push_back(text);
        if (filtering_ == os::BridgeFiltering::possible && before != filtering_) spdlog::warn("{}", text);
    }

    bool fail_open_;
    bool has_bypass_;
    std::vector<const InterfacePort*> ports_;
    std::vector<os::Interface> former_wire_ends_;
    BoxOnWire box_;
    Instant next_firewall_look_;
    os::BridgeFiltering filtering_ = os::BridgeFiltering::none;
};

}  // namespace

std::unique_ptr<Wiring> make_wiring(const config::Link& link, const PerDirection<Port*>& ports,
                                    const Options& options) {
    return std::make_unique<KernelWiring>(link, ports, options);
}

}  // namespace cakewire::dataplane
