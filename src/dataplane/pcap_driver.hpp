// net_pcap on a kernel interface, for when AF_XDP cannot be had.
#pragma once

#include "device.hpp"
#include "interface_driver.hpp"
#include "port.hpp"

namespace cakewire::dataplane {

class PcapDriver final : public InterfaceDriver {
public:
    /// Sets the interface up.
    PcapDriver(const os::Interface& interface, const Pool& pool, const PortPlan& plan);

    std::size_t receive(std::uint16_t queue, std::span<rte_mbuf*> buffers) override;
    Sent send(std::span<rte_mbuf*> buffers) override { return device_->send(buffers); }

    [[nodiscard]] std::vector<WakeUp> wake_ups() const override { return device_->wake_ups(); }
    [[nodiscard]] std::uint32_t mtu_limit() const override { return Device::largest_pcap_mtu; }
    [[nodiscard]] std::string defect(const os::Interface& interface) const override;
    [[nodiscard]] os::Diverter* diverter() override { return diverter_ ? &*diverter_ : nullptr; }
    [[nodiscard]] sense::PortStats stats() const override;

private:
    void start_diverter(const os::Interface& interface, bool fail_open);

    bool chosen_for_mtu_;
    std::unique_ptr<os::Relay> relay_;
    std::optional<Device> device_;
    std::optional<os::Diverter>
        diverter_;  ///< only in front of a bypass or a relay, and only if the kernel allows it
};

}  // namespace cakewire::dataplane
