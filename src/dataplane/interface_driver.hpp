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
    /// Why it no longer suits the interface as that is now. Empty if it does.
    [[nodiscard]] virtual std::string defect(const os::Interface& interface) const = 0;
    /// Null if the kernel gets every frame as well.
    [[nodiscard]] virtual os::Diverter* diverter() = 0;
    [[nodiscard]] virtual sense::PortStats stats() const = 0;
};

}  // namespace cakewire::dataplane
