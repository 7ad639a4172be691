// An open port of any kind, with the pool that it receives into. The control thread owns it.
#pragma once

#include <memory>
#include <optional>

#include "cakewire/dataplane/pool.hpp"
#include "cakewire/dataplane/port_report.hpp"
#include "cakewire/os/interface_claim.hpp"
#include "cakewire/os/port_name.hpp"

namespace cakewire::dataplane {

class Device;

struct PortPlan {
    os::PortName name;
    unsigned number = 0;          ///< unique in the process
    unsigned held_buffers = 0;    ///< the most that its user will hold at once
    std::uint16_t rx_queues = 1;  ///< wanted
    std::optional<std::uint32_t> mtu{};
    bool mapped_memory = false;
    bool interrupts = false;
    bool force = false;

    /// With those that the device itself holds.
    [[nodiscard]] unsigned buffers(std::uint16_t queues) const;
};

/// What an lcore needs in order to use a port.
struct PortHandle {
    std::uint16_t id = 0;
    rte_mempool* pool = nullptr;
    std::uint16_t rx_queues = 0;
    std::vector<int> wake_descriptors;
    bool has_interrupts = false;
    bool is_hardware = false;
    bool is_interface = false;
};

struct LinkState {
    bool present = true;
    bool carrier = true;
    std::optional<std::uint32_t> mtu;  ///< nothing if it takes frames of any length
};

class Port {
public:
    /// Checks that an interface is there and free, and touches nothing.
    explicit Port(PortPlan plan);
    Port(const Port&) = delete;
    Port& operator=(const Port&) = delete;
    ~Port();

    void open();
    /// The pool stays until the port is destroyed, because other ports may still hold its buffers.
    void close();

    [[nodiscard]] PortHandle handle() const;
    [[nodiscard]] LinkState link_state() const;
    [[nodiscard]] PortReport report() const;

    /// Takes the carrier from the far end, or gives it back. False if the driver cannot.
    bool set_link_up(bool up);
    void release_sent_buffers() const;

private:
    void open_interface();
    void start(const os::PortName& device_name);

    PortPlan plan_;
    std::optional<os::InterfaceClaim> claim_;
    std::optional<Pool> pool_;
    std::unique_ptr<Device> device_;
    std::uint16_t rx_queues_ = 0;
};

}  // namespace cakewire::dataplane
