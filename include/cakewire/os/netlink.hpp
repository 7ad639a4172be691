// The kernel's network interfaces, in this network namespace. Changes throw std::system_error.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "cakewire/os/descriptor.hpp"

namespace cakewire::os {

using HardwareAddress = std::array<std::uint8_t, 6>;

struct Interface {
    int index = 0;
    std::string name;
    std::string alias;
    std::string kind;  ///< such as "veth" or "bond"; empty for a NIC
    HardwareAddress address{};
    std::uint32_t mtu = 0;
    unsigned most_rx_queues = 1;  ///< fewer may be in use
    int master_index = 0;
    int peer_index = 0;  ///< the other end, if this is a veth
    bool ethernet = false;
    bool up = false;
    bool carrier = false;
    bool promiscuous = false;
    bool has_offload_header = false;  ///< a tap whose frames each come with a virtio header
    bool forwards_link_local =
        false;  ///< a bridge's port that passes on all that it can of 01:80:c2:00:00:0x
    std::uint64_t tx_dropped = 0;
    std::uint32_t xdp_program = 0;  ///< the program's id, or zero if none is attached
    bool xdp_is_generic = false;    ///< the kernel runs the program, and not the driver
};

/// A descriptor that becomes readable whenever any interface changes.
class InterfaceWatch {
public:
    InterfaceWatch();

    [[nodiscard]] int descriptor() const { return socket_.get(); }
    void clear() const;

private:
    Descriptor socket_;
};

std::vector<Interface> list_interfaces();
std::optional<Interface> find_interface(const std::string& name);
std::optional<Interface> find_interface(int index);
/// Throws if the interface does not exist. The error lists those that do.
Interface require_interface(const std::string& name);

void set_interface_up(int index, bool up);
void set_promiscuous(int index, bool on);
/// Keeps the host's stack from asking or answering ARP on the interface.
void turn_off_arp(int index);
/// Returns false if the driver, or the device below, refuses.
[[nodiscard]] bool set_mtu(int index, std::uint32_t mtu);
void set_alias(int index, const std::string& alias);
/// A `master_index` of zero takes the interface out of its bridge.
void set_master(int index, int master_index);

/// Has a bridge's port pass on LACP, LLDP, 802.1X and the like. Linux never passes on pause frames.
void forward_link_local(int index);

/// Creates a bridge that floods multicast, whoever has asked for it.
Interface create_bridge(const std::string& name);
void create_veth_pair(const std::string& name, const HardwareAddress& address, const std::string& peer_name);
void create_veth_pair(const std::string& name, const std::string& peer_name, std::uint32_t mtu,
                      unsigned queues);
void delete_interface(int index);

}  // namespace cakewire::os
