// A port that is a kernel interface. The port knows the interface by name, so the interface may vanish and
// return.
#pragma once

#include "cakewire/os/dead_mans_switch.hpp"
#include "cakewire/os/interface_claim.hpp"
#include "interface_driver.hpp"
#include "port.hpp"

namespace cakewire::dataplane {

class InterfacePort final : public Port {
public:
    /// Checks that the interface is there and free, and touches nothing.
    explicit InterfacePort(PortPlan plan);
    /// Leaves the interface as it was, or with `fail_open` as the bypass needs it.
    ~InterfacePort() override;

    [[nodiscard]] const std::string& name() const override { return plan_.name.device; }
    [[nodiscard]] PortNeeds needs() const override { return {.numa_node = os::numa_node_of(plan_.name)}; }
    PortHandle open(const Pool& pool) override;
    void close() noexcept override;
    [[nodiscard]] PortState inspect() const override;
    Mending mend() override;
    void set_up(bool up) override;
    void set_diverting(bool on) noexcept override;
    [[nodiscard]] sense::PortStats stats() const override;

    /// The interface's present state. Returns nothing while the name belongs to no interface that we have
    /// claimed.
    [[nodiscard]] std::optional<os::Interface> claimed() const {
        return claim_ ? claim_->current() : std::nullopt;
    }
    /// Whether the port is open and the kernel gets its frames too, so that a bridge would send each twice.
    [[nodiscard]] bool shares_frames_with_kernel() const { return driver_ && diverter() == nullptr; }

private:
    [[nodiscard]] os::Diverter* diverter() const { return driver_ ? driver_->diverter() : nullptr; }
    void prepare();
    void start_driver(const Pool& pool);
    void release_claim() noexcept;

    PortPlan plan_;
    std::optional<os::InterfaceClaim> claim_;
    std::optional<os::DeadMansSwitch> while_held_down_;
    bool prepared_ = false;
    std::unique_ptr<InterfaceDriver> driver_;
    sense::PortStats earlier_;  ///< the counters of the drivers that have closed
    std::string xdp_obstacle_;  ///< why the next opening should not try AF_XDP
    std::size_t queues_with_strays_ = 0;
};

}  // namespace cakewire::dataplane
