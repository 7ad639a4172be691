// What moves a kernel interface's frames while it is open: AF_XDP sockets, or else net_pcap.
#pragma once

#include "cakewire/os/diverter.hpp"
#include "cakewire/sense/port_stats.hpp"
#include "queues.hpp"

namespace cakewire::dataplane {

class InterfaceDriver : public Queues {
public:
    [[nodiscard]] virtual std::vector<WakeUp> wake_ups() const = 0;
    [[nodiscard]] virtual std::uint32_t mtu_limit() const = 0;
    /// Why the driver no longer suits the interface in its present state, or an empty string if it still
    /// does.
    [[nodiscard]] virtual std::string defect(const os::Interface& interface) const = 0;
    /// Returns null if the kernel gets every frame as well.
    [[nodiscard]] virtual os::Diverter* diverter() = 0;
    [[nodiscard]] virtual sense::PortStats stats() const = 0;
};

}  // namespace cakewire::dataplane
