#include "xdp_sockets.hpp"

#include <fmt/core.h>
#include <spdlog/spdlog.h>

#include <bit>
#include <thread>

#include "cakewire/os/ethtool.hpp"

namespace cakewire::dataplane {
namespace {

/// Many queues share the traffic, so each needs a shorter ring.
std::uint32_t rx_chunks_for(unsigned queues) {
    constexpr std::uint32_t for_all_queues = 16'384;
    return std::clamp(std::bit_floor(for_all_queues / queues), 256U, 2048U);
}

/// Returns null if the interface has no such queue.
std::unique_ptr<XdpSocket> bind_queue(const os::Interface& interface, unsigned queue, XdpSocket::Plan plan) {
    // The kernel frees a queue a moment after its last socket has closed.
    constexpr int most_attempts = 100;
    for (int attempt = 1;; ++attempt) {
        try {
            return std::make_unique<XdpSocket>(interface, queue, plan);
        } catch (const std::system_error& error) {
            if (error.code() == std::errc::invalid_argument && queue != 0) return nullptr;
            if (error.code() != std::errc::device_or_resource_busy || attempt == most_attempts) throw;
        }
        std::this_thread::sleep_for(10ms);
    }
}

/// Drivers refuse zero copy with all kinds of error, and some only on their higher queues.
std::unique_ptr<XdpSocket> bind_without_copy_if_possible(const os::Interface& interface, unsigned queue,
                                                         std::uint32_t rx_chunks) {
    std::string refusal = "its driver refuses";
    try {
        if (auto socket = bind_queue(interface, queue, {rx_chunks, true})) return socket;
    } catch (const std::system_error& error) {
        refusal = error.code().message();
    }
    std::unique_ptr<XdpSocket> socket = bind_queue(interface, queue, {rx_chunks, false});
    if (socket)
        spdlog::warn("{} has no zero copy on queue {}, so it copies: {}", interface.name, queue, refusal);
    return socket;
}

}  // namespace

XdpSockets::XdpSockets(const os::Interface& interface, const Pool& pool, const PortPlan& plan)
    : pool_{pool}, diverter_{interface, os::Diverter::Target::xdp_sockets, plan.fail_open} {
    // Drivers fix their number of queues only once they are up, and have a program.
    os::set_interface_up(interface.index, true);
    declared_queues_ = os::rx_queues_of(interface.name);
    // A driver may declare no queues, or too few, so bind until the kernel knows of no more.
    const std::uint32_t rx_chunks = rx_chunks_for(declared_queues_.value_or(1));
    for (unsigned queue = 0; queue < interface.most_rx_queues; ++queue) {
        std::unique_ptr<XdpSocket> socket = plan.zero_copy
                                                ? bind_without_copy_if_possible(interface, queue, rx_chunks)
                                                : bind_queue(interface, queue, {rx_chunks, false});
        if (!socket) break;
        diverter_.add_xdp_socket(queue, socket->descriptor());
        sockets_.push_back(std::move(socket));
    }
}

std::vector<WakeUp> XdpSockets::wake_ups() const {
    std::vector<WakeUp> all;
    all.reserve(sockets_.size());
    for (const auto& socket : sockets_) all.emplace_back(WakeUp::Kind::socket, socket->descriptor());
    return all;
}

std::string XdpSockets::defect(const os::Interface& interface) const {
    if (interface.mtu > largest_mtu) return fmt::format("its MTU has been raised to {}", interface.mtu);
    if (!sockets_.front()->is_bound()) return "the kernel has unbound its sockets";
    if (os::rx_queues_of(interface.name) > declared_queues_ || diverter_.stray_frames() != 0)
        return "it has more queues than it had";
    return "";
}

sense::PortStats XdpSockets::stats() const {
    sense::PortStats stats{.driver = "net_af_xdp",
                           .rx_queues = static_cast<unsigned>(sockets_.size()),
                           .unshaped = diverter_.overdue_frames()};
    for (const auto& socket : sockets_) {
        stats.missed += socket->missed();
        stats.pool_empty += socket->pool_empty();
    }
    return stats;
}

}  // namespace cakewire::dataplane
