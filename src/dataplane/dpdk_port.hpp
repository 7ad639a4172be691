// A port that a DPDK driver owns outright: a PCI device or a vdev.
#pragma once

#include "device.hpp"
#include "port.hpp"

namespace cakewire::dataplane {

class DpdkPort final : public Port {
public:
    explicit DpdkPort(PortPlan plan);

    [[nodiscard]] const std::string& name() const override { return plan_.name.device; }
    [[nodiscard]] PortNeeds needs() const override;
    [[nodiscard]] bool reads_file() const override { return reads_file_; }
    PortHandle open(const Pool& pool) override;
    void close() noexcept override { device_.reset(); }
    [[nodiscard]] PortState inspect() const override;
    Mending mend() override { return {.left = device_->refusals()}; }
    void set_up(bool up) override;
    void set_diverting(bool /*on*/) noexcept override {}
    [[nodiscard]] sense::PortStats stats() const override {
        return device_ ? device_->stats() : sense::PortStats{};
    }

private:
    PortPlan plan_;
    std::optional<Device> device_;
    std::string interface_name_;  ///< the kernel interface that a vdev sends on; empty if there is none
    int interface_index_ = 0;     ///< that interface's index when the vdev was opened
    bool up_ = true;
    bool can_be_set_down_;
    bool reads_file_;
};

}  // namespace cakewire::dataplane
