#include "wiring.hpp"

#include <spdlog/spdlog.h>

#include "cakewire/os/bypass.hpp"
#include "cakewire/os/clock.hpp"
#include "cakewire/os/fail_open.hpp"
#include "cakewire/os/firewall.hpp"
#include "interface_port.hpp"

namespace cakewire::dataplane {
namespace {

class KernelWiring final : public Wiring {
public:
    KernelWiring(const config::Link& link, const PerDirection<Port*>& ports, bool fail_open)
        : fail_open_{fail_open} {
        if (fail_open && os::can_be_bypassed(link)) {
            bridged_ports_ = {&dynamic_cast<InterfacePort&>(*ports.up),
                              &dynamic_cast<InterfacePort&>(*ports.down)};
        } else if (fail_open) {
            spdlog::warn(
                "{} cannot fail open, which takes two kernel interfaces; its line is down whenever "
                "cakewired is",
                link.name);
        }
        if (const auto lan = os::find_interface(link.lan))
            os::remove_host_interfaces_beside(*lan, link.host_interface);
        if (!link.host_interface.empty()) host_.emplace(link.host_interface, link.lan, has_bypass());
    }

    ~KernelWiring() override {
        try {
            if (has_bypass()) mend(false);
            if (host_ && !fail_open_) os::remove_host_interface(host_->name());
        } catch (const std::exception& error) {
            spdlog::error("{}", error.what());
        }
    }

    [[nodiscard]] bool has_bypass() const override { return !bridged_ports_.empty(); }
    [[nodiscard]] HostPort* host() override { return host_ ? &*host_ : nullptr; }

    Mending mend(bool shaping) override {
        Mending mending;
        std::vector<os::Interface> members;
        for (const InterfacePort* port : bridged_ports_) {
            if (const auto interface = port->claimed()) members.push_back(*interface);
        }
        try {
            if (host_) members.push_back(host_->mend());
        } catch (const std::exception& error) {
            mending.left.push_back(fmt::format("the host interface is out of order: {}", error.what()));
        }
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
    [[nodiscard]] bool would_send_twice() const {
        return std::ranges::any_of(bridged_ports_, &InterfacePort::shares_frames_with_kernel) ||
               (host_ && host_->shares_frames_with_kernel());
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
    std::vector<const InterfacePort*> bridged_ports_;
    std::optional<HostPort> host_;
    Instant next_firewall_look_;
    os::BridgeFiltering filtering_ = os::BridgeFiltering::none;
};

}  // namespace

std::unique_ptr<Wiring> make_wiring(const config::Link& link, const PerDirection<Port*>& ports,
                                    bool fail_open) {
    return std::make_unique<KernelWiring>(link, ports, fail_open);
}

}  // namespace cakewire::dataplane
