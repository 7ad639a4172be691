#include "pcap_driver.hpp"

#include <spdlog/spdlog.h>

#include "cakewire/os/bpf_hooks.hpp"
#include "xdp_sockets.hpp"

namespace cakewire::dataplane {

PcapDriver::PcapDriver(const os::Interface& interface, const Pool& pool, const PortPlan& plan)
    : chosen_for_mtu_{interface.mtu > XdpSockets::largest_mtu} {
    // Drivers limit the MTU while they have an XDP program.
    os::detach_xdp(interface);
    os::set_interface_up(interface.index, true);
    try {
        if (plan.fail_open) diverter_.emplace(interface, os::Diverter::Target::packet_socket, true);
    } catch (const std::system_error& error) {
        spdlog::warn("{}: {}", interface.name, error.what());
    }
    device_.emplace(os::PortName{os::PortName::Kind::vdev, fmt::format("net_pcap_{}", plan.number),
                                 fmt::format(",rx_iface_in={0},tx_iface={0}", interface.name)},
                    pool, Device::Request{});
}

std::size_t PcapDriver::receive(std::uint16_t queue, std::span<rte_mbuf*> buffers) {
    const std::size_t count = device_->receive(queue, buffers);
    if (!diverter_) return count;
    diverter_->note_poll();
    if (diverter_->is_diverting()) return count;
    // These are copies of frames that the bypass has carried.
    rte_pktmbuf_free_bulk(buffers.data(), static_cast<unsigned>(count));
    return 0;
}

std::string PcapDriver::defect(const os::Interface& interface) const {
    return chosen_for_mtu_ && interface.mtu <= XdpSockets::largest_mtu ? "its MTU now allows AF_XDP" : "";
}

sense::PortStats PcapDriver::stats() const {
    sense::PortStats stats = device_->stats();
    stats.unshaped = diverter_ ? diverter_->overdue_frames() : 0;
    return stats;
}

}  // namespace cakewire::dataplane
