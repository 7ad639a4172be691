// The three ways to name a port.
#pragma once

#include <filesystem>
#include <string>

#include "cakewire/config/configuration.hpp"

namespace cakewire::os {

struct PortName {
    enum class Kind { interface, pci, vdev };

    static PortName parse(const std::string& text);

    Kind kind = Kind::interface;
    std::string device;     ///< "eth0", "0000:03:00.0" or "net_pcap0"
    std::string arguments;  ///< for the driver, with the comma before them
};

/// The kernel driver of the PCI device that has this folder in sysfs, or an empty string if none is bound.
std::string pci_driver_of(const std::filesystem::path& device);

/// Whether DPDK can use a device that is bound to this driver.
bool suits_dpdk(std::string_view pci_driver);

/// Throws, saying what to do, unless this machine has the port. A vdev always passes, since opening it
/// creates it.
void require_present(const PortName& port);

/// What require_present() says of each port that it refuses.
std::vector<std::string> missing_ports(const config::Configuration& configuration);

/// The NUMA node that the port hangs from, or -1 for any.
int numa_node_of(const PortName& port);

}  // namespace cakewire::os
