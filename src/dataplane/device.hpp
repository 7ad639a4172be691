// One DPDK Ethernet device, from probing to closing, set up to pass frames as they are.
#pragma once

#include <rte_ethdev.h>

#include <optional>
#include <string>
#include <vector>

#include "cakewire/os/port_name.hpp"

namespace cakewire::dataplane {

class Device {
public:
    /// Takes a PCI device that EAL has probed, or creates a vdev.
    explicit Device(const os::PortName& name);
    Device(const Device&) = delete;
    Device& operator=(const Device&) = delete;
    ~Device();

    /// RSS gives as many as are wanted, if it can. Queues that are files or kernel queues must all be read.
    [[nodiscard]] std::uint16_t rx_queues_for(std::uint16_t wanted) const;

    void start(rte_mempool* pool, std::uint16_t rx_queues, std::optional<std::uint32_t> mtu,
               bool want_interrupts);
    /// Gives back the buffers that the transmit ring still holds.
    void release_sent_buffers() const;

    [[nodiscard]] std::uint16_t id() const { return id_; }
    [[nodiscard]] int numa_node() const { return rte_eth_dev_socket_id(id_); }
    [[nodiscard]] std::string driver() const { return info_.driver_name; }
    /// The longest payload that it can send; nothing if it has no limit, as a file has none.
    [[nodiscard]] std::optional<std::uint32_t> mtu() const { return mtu_; }
    /// For each RX queue, what becomes readable when it has packets. Empty if there is no such thing.
    [[nodiscard]] const std::vector<int>& wake_descriptors() const { return wake_descriptors_; }
    [[nodiscard]] bool has_interrupts() const { return has_interrupts_; }

private:
    int configure_and_start(rte_mempool* pool, std::uint16_t rx_queues,
                            const rte_eth_conf& configuration) const;
    [[nodiscard]] rte_eth_conf configuration_for(std::uint16_t rx_queues,
                                                 std::optional<std::uint32_t> mtu) const;
    void find_wake_descriptors(std::uint16_t rx_queues);
    void make_transparent() const;

    os::PortName name_;
    std::vector<int> sockets_before_;
    std::uint16_t id_ = 0;
    rte_eth_dev_info info_{};
    std::optional<std::uint32_t> mtu_;
    std::vector<int> wake_descriptors_;
    bool has_interrupts_ = false;
};

}  // namespace cakewire::dataplane
