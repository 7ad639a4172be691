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

void warn_of_copying(const os::Interface& interface, unsigned queue, std::string_view reason) {
    spdlog::warn("{} has no zero copy on queue {}, so it copies: {}", interface.name, queue, reason);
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
    if (socket) warn_of_copying(interface, queue, refusal);
    return socket;
}

/// What AF_XDP sends has not been parsed, so a bond below would hash all of it to one member.
bool may_have_lower_devices(const os::Interface& interface) {
    return !interface.kind.empty() && interface.kind != "veth" && interface.kind != "tun";
}

}  // namespace

XdpSockets::XdpSockets(const os::Interface& interface, const Pool& pool, const PortPlan& plan)
    : pool_{pool},
      relay_{os::Relay::for_port(interface, largest_mtu)},
      diverter_{interface, os::Diverter::Target::xdp_sockets, plan.fail_open, relay_.get()} {
    // Drivers fix their number of queues only once they are up, and have a program.
    os::set_interface_up(interface.index, true);
    // A driver may bind without copying even when it does not run the program, and then sends nothing.
    const bool is_in_driver = !relay_ && !os::require_interface(interface.name).xdp_is_generic;
    if (plan.zero_copy && !is_in_driver) warn_of_copying(interface, 0, "XDP does not run in its driver");
    bind_receive_queues(relay_ ? relay_->exit() : interface, plan.zero_copy && is_in_driver);

    // Sending straight on the interface is faster, and a NIC that is full then holds the frames back in CAKE.
    constexpr std::uint32_t unused_rx_chunks = 64;
    if (relay_ && !may_have_lower_devices(interface))
        send_only_ = bind_queue(interface, 0, {unused_rx_chunks, false});
    sender_ = send_only_ ? send_only_.get() : sockets_.front().get();
}

void XdpSockets::bind_receive_queues(const os::Interface& interface, bool zero_copy) {
    declared_queues_ = os::rx_queues_of(interface.name);
    // A driver may declare no queues, or too few, so bind until the kernel knows of no more.
    const std::uint32_t rx_chunks = rx_chunks_for(declared_queues_.value_or(1));
    for (unsigned queue = 0; queue < interface.most_rx_queues; ++queue) {
        std::unique_ptr<XdpSocket> socket = zero_copy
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
    if (!sender_->is_bound() || !sockets_.front()->is_bound()) return "the kernel has unbound its sockets";
    if (relay_) return relay_->defect(true);
    if (interface.has_offload_header) return "it has been opened with offloads";
    if (os::rx_queues_of(interface.name) > declared_queues_ || diverter_.stray_frames() != 0)
        return "it has more queues than it had";
    return "";
}

sense::PortStats XdpSockets::stats() const {
    sense::PortStats stats{.driver = "net_af_xdp",
                           .rx_queues = static_cast<unsigned>(sockets_.size()),
                           .missed = relay_ ? relay_->dropped() : 0,
                           .unshaped = diverter_.overdue_frames()};
    for (const auto& socket : sockets_) {
        stats.missed += socket->missed();
        stats.pool_empty += socket->pool_empty();
    }
    return stats;
}

}  // namespace cakewire::dataplane
