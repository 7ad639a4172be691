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
    start_diverter(interface, plan.fail_open);
    device_.emplace(os::PortName{os::PortName::Kind::vdev, fmt::format("net_pcap_{}", plan.number),
                                 fmt::format(",rx_iface_in={},tx_iface={}",
                                             relay_ ? relay_->exit().name : interface.name, interface.name)},
                    pool, Device::Request{});
}

void PcapDriver::start_diverter(const os::Interface& interface, bool fail_open) {
    constexpr auto target = os::Diverter::Target::packet_socket;
    try {
        relay_ = os::Relay::for_port(interface, Device::largest_pcap_mtu);
        if (relay_) diverter_.emplace(interface, target, fail_open, relay_.get());
    } catch (const std::system_error& error) {
        relay_.reset();
        spdlog::warn("{} has no relay, so offloads at its other end may harm TCP: {}", interface.name,
                     error.what());
    }
    try {
        if (fail_open && !diverter_) diverter_.emplace(interface, target, true);
    } catch (const std::system_error& error) {
        spdlog::warn("{}: {}", interface.name, error.what());
    }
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
    if (chosen_for_mtu_ && interface.mtu <= XdpSockets::largest_mtu) return "its MTU now allows AF_XDP";
    return relay_ ? relay_->defect(false) : "";
}

sense::PortStats PcapDriver::stats() const {
    sense::PortStats stats = device_->stats();
    stats.unshaped = diverter_ ? diverter_->overdue_frames() : 0;
    if (relay_) stats.missed += relay_->dropped();
    return stats;
}

}  // namespace cakewire::dataplane
