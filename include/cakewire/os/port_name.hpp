// The three ways to name a port.
#pragma once

#include <string>

namespace cakewire::os {

struct PortName {
    enum class Kind { interface, pci, vdev };

    static PortName parse(const std::string& text);

    Kind kind = Kind::interface;
    std::string device;     ///< "eth0", "0000:03:00.0" or "net_pcap0"
    std::string arguments;  ///< for the driver, with the comma before them
};

}  // namespace cakewire::os
