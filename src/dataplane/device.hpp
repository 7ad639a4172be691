// One DPDK Ethernet device, from probing to closing, set up to pass frames as they are.
#pragma once

#include <rte_ethdev.h>

#include <optional>
#include <string>
#include <vector>

#include "cakewire/dataplane/pool.hpp"
#include "cakewire/os/port_name.hpp"
#include "cakewire/sense/port_stats.hpp"
#include "queues.hpp"

namespace cakewire::dataplane {

class Device final : public Queues {
public:
    static constexpr std::uint16_t rx_descriptors = 2048;
    /// net_pcap takes at most 16,128 bytes of a frame.
    static constexpr std::uint32_t largest_pcap_mtu = 16'128 - 18;

    /// What to ask of the driver, which may grant less.
    struct Request {
        std::uint16_t rx_queues = 1;
        std::optional<std::uint32_t> mtu{};
        bool interrupts = false;
    };

    /// Takes a PCI device that EAL has probed, or creates a vdev, and starts it.
    Device(const os::PortName& name, const Pool& pool, const Request& request);
    ~Device() override;

    std::size_t receive(std::uint16_t queue, std::span<rte_mbuf*> buffers) override;
    Sent send(std::span<rte_mbuf*> buffers) override;
    void set_interrupt_armed(std::uint16_t queue, bool armed) override;
    void acknowledge_interrupt(std::uint16_t queue) override;

    [[nodiscard]] std::string_view driver() const { return info_.driver_name; }
    /// The longest payload that the device can send, or nothing if there is no limit, as a file has none.
    [[nodiscard]] std::optional<std::uint32_t> mtu() const { return mtu_; }
    [[nodiscard]] const std::vector<WakeUp>& wake_ups() const { return wake_ups_; }
    /// What a wire needs and the driver would not do.
    [[nodiscard]] const std::vector<std::string>& refusals() const { return refusals_; }
    [[nodiscard]] bool has_carrier() const;
    [[nodiscard]] sense::PortStats stats() const;

    /// Returns zero, or a negative error number.
    [[nodiscard]] int set_link_up(bool up) const;

private:
    explicit Device(const os::PortName& name);

    [[nodiscard]] bool is_pci() const { return name_.kind == os::PortName::Kind::pci; }
    [[nodiscard]] std::uint16_t rx_queues_for(std::uint16_t wanted) const;
    [[nodiscard]] rte_eth_conf configuration_for(const Request& request) const;
    [[nodiscard]] int configure_and_start(const Pool& pool, const Request& request) const;
    [[nodiscard]] std::vector<WakeUp> find_wake_ups(const Request& granted) const;
    void make_transparent();

    os::PortName name_;
    std::vector<int> sockets_before_;
    std::uint16_t id_ = 0;
    rte_eth_dev_info info_{};
    bool is_memif_ = false;
    std::optional<std::uint32_t> mtu_;
    std::vector<WakeUp> wake_ups_;
    std::vector<std::string> refusals_;
};

}  // namespace cakewire::dataplane
