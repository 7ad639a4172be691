#include "device.hpp"

#include <fmt/core.h>
#include <rte_bus_vdev.h>
#include <sys/socket.h>

#include <algorithm>
#include <bit>
#include <filesystem>

#include "cakewire/dataplane/eal.hpp"
#include "cakewire/queue/memory.hpp"
#include "cakewire/wire/mtu.hpp"
#include "memif_guard.hpp"

namespace cakewire::dataplane {
namespace {

/// The transmit ring is a queue that the AQM cannot see, so it is short. The vector paths of ixgbe and i40e
/// free in batches of 32, and igb and igc want multiples of 8; this suits them all.
constexpr std::uint16_t tx_descriptors = 256;

/// The drivers for kernel interfaces do not hand out their sockets, so we look for them among our own.
std::vector<int> open_packet_sockets() {
    std::vector<int> sockets;
    std::error_code without_proc;
    for (const auto& entry : std::filesystem::directory_iterator{"/proc/self/fd", without_proc}) {
        const int number = std::stoi(entry.path().filename());
        int domain = 0;
        socklen_t size = sizeof domain;
        const bool is_socket = ::getsockopt(number, SOL_SOCKET, SO_DOMAIN, &domain, &size) == 0;
        if (is_socket && (domain == AF_XDP || domain == AF_PACKET)) sockets.push_back(number);
    }
    std::ranges::sort(sockets);
    return sockets;
}

}  // namespace

Device::Device(const os::PortName& name) : name_{name}, sockets_before_{open_packet_sockets()} {
    const bool pci = name.kind == os::PortName::Kind::pci;
    // Since DPDK 24.11, rte_dev_probe() refuses arguments of over 128 bytes.
    const std::string arguments = name.arguments.empty() ? "" : name.arguments.substr(1);
    const bool probed = pci || rte_vdev_init(name.device.c_str(), arguments.c_str()) == 0;
    if (!probed || rte_eth_dev_get_port_by_name(name.device.c_str(), &id_) != 0) {
        throw std::runtime_error{
            fmt::format("cannot open the port {}{}; {}", name.device, name.arguments,
                        pci ? "check that no other program has it, and that DPDK's driver for it is installed"
                            : "check the driver's name, its arguments, and that the files or interfaces that "
                              "they name exist")};
    }
    check(rte_eth_dev_info_get(id_, &info_), "cannot query " + name.device);
    is_memif_ = driver() == "net_memif";
}

// Delegating means that the destructor closes a device that will not start.
Device::Device(const os::PortName& name, const Pool& pool, const Request& request) : Device{name} {
    Request granted{rx_queues_for(request.rx_queues), request.mtu,
                    request.interrupts && (is_pci() || driver() == "net_tap")};
    // No driver says beforehand what it will refuse, so ask for less until it starts.
    int status = configure_and_start(pool, granted);
    if (status != 0 && granted.interrupts) {
        granted.interrupts = false;
        status = configure_and_start(pool, granted);
    }
    if (status != 0 && is_pci() && !granted.mtu) {
        granted.mtu = wire::standard_mtu;
        status = configure_and_start(pool, granted);
    }
    if (status != 0 && is_pci() && granted.rx_queues > 1) {
        granted.rx_queues = 1;
        status = configure_and_start(pool, granted);
    }
    check(status, "cannot start the port " + name_.device);

    mtu_ = is_pci() ? std::optional{configuration_for(granted).rxmode.mtu} : granted.mtu;
    wake_ups_ = find_wake_ups(granted);
    make_transparent();
}

Device::~Device() {
    rte_eth_dev_stop(id_);
    rte_eth_dev_close(id_);
    if (name_.kind == os::PortName::Kind::vdev) rte_vdev_uninit(name_.device.c_str());
}

/// A device with RSS gets as many queues as are wanted, if it has them. Queues that are files or kernel
/// queues must all be read.
std::uint16_t Device::rx_queues_for(std::uint16_t wanted) const {
    const bool has_rss = (info_.flow_type_rss_offloads & RTE_ETH_RSS_IP) != 0;
    if (driver() == "net_pcap" || driver() == "net_af_xdp") return info_.max_rx_queues;
    // net_tap claims RSS, but needs as many transmit queues as receive queues.
    if (!has_rss || driver() == "net_tap") return 1;
    const std::uint16_t count = std::min(wanted, info_.max_rx_queues);
    return driver() == "net_vmxnet3" ? std::bit_floor(count) : count;
}

rte_eth_conf Device::configuration_for(const Request& request) const {
    rte_eth_conf configuration{};
    configuration.intr_conf.rxq = request.interrupts ? 1 : 0;
    // RSS hashes by address alone: with ports, a flow's fragments would take another queue, and be reordered.
    const std::uint64_t by_address = info_.flow_type_rss_offloads & RTE_ETH_RSS_IP;
    if (request.rx_queues > 1 && by_address != 0) {
        configuration.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
        // i40e has no type for all of IPv4, and would leave every TCP and UDP packet on queue 0.
        const std::uint64_t by_port = info_.flow_type_rss_offloads & (RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP);
        configuration.rx_adv_conf.rss_conf.rss_hf =
            (by_address & RTE_ETH_RSS_IPV4) != 0 ? by_address : by_address | by_port;
    }
    if (is_pci()) {
        configuration.rxmode.mtu =
            std::min<std::uint32_t>(request.mtu.value_or(wire::baby_jumbo_mtu), info_.max_mtu);
    }
    constexpr std::uint32_t longest_link_headers = 26;
    if (configuration.rxmode.mtu + longest_link_headers > queue::buffer_room_bytes) {
        configuration.rxmode.offloads = info_.rx_offload_capa & RTE_ETH_RX_OFFLOAD_SCATTER;
    }
    // On hardware, sending chains rules out the vector transmit path, so it is asked for only where frames
    // can be chained.
    if (!is_pci() || configuration.rxmode.offloads != 0) {
        configuration.txmode.offloads = info_.tx_offload_capa & RTE_ETH_TX_OFFLOAD_MULTI_SEGS;
    }
    return configuration;
}

int Device::configure_and_start(const Pool& pool, const Request& request) const {
    const rte_eth_conf configuration = configuration_for(request);
    const std::uint16_t rx_queues = request.rx_queues;
    // AF_XDP pairs its queues, and refuses unequal numbers.
    const std::uint16_t tx_queues = driver() == "net_af_xdp" ? rx_queues : 1;
    std::uint16_t rx_count = rx_descriptors;
    std::uint16_t tx_count = tx_descriptors;
    const auto node = static_cast<unsigned>(rte_eth_dev_socket_id(id_));
    int status = rte_eth_dev_configure(id_, rx_queues, tx_queues, &configuration);
    if (status == 0) status = rte_eth_dev_adjust_nb_rx_tx_desc(id_, &rx_count, &tx_count);
    for (std::uint16_t queue = 0; queue < rx_queues && status == 0; ++queue) {
        status = rte_eth_rx_queue_setup(id_, queue, rx_count, node, nullptr, pool.get());
    }
    for (std::uint16_t queue = 0; queue < tx_queues && status == 0; ++queue) {
        status = rte_eth_tx_queue_setup(id_, queue, tx_count, node, nullptr);
    }
    return status == 0 ? rte_eth_dev_start(id_) : status;
}

std::vector<WakeUp> Device::find_wake_ups(const Request& granted) const {
    std::vector<WakeUp> wake_ups(granted.rx_queues);
    if (granted.interrupts) {
        // What net_tap calls an interrupt is its queue's own descriptor.
        const WakeUp::Kind kind = is_pci() ? WakeUp::Kind::interrupt : WakeUp::Kind::socket;
        for (std::uint16_t queue = 0; queue < granted.rx_queues; ++queue) {
            const int descriptor = rte_eth_dev_rx_intr_ctl_q_get_fd(id_, queue);
            if (descriptor >= 0) wake_ups[queue] = {kind, descriptor};
        }
        return wake_ups;
    }
    // The drivers open their queues in order, and those that receive before any that only sends.
    std::vector<int> sockets;
    std::ranges::set_difference(open_packet_sockets(), sockets_before_, std::back_inserter(sockets));
    const bool reads_a_file = name_.arguments.find("rx_pcap=") != std::string::npos;
    if (reads_a_file || sockets.size() < wake_ups.size()) return wake_ups;
    for (std::size_t queue = 0; queue < wake_ups.size(); ++queue)
        wake_ups[queue] = {WakeUp::Kind::socket, sockets[queue]};
    return wake_ups;
}

void Device::make_transparent() {
    // Starting an AF_XDP port turns promiscuous mode off on its interface, so this must come after the start.
    const bool is_promiscuous = rte_eth_promiscuous_enable(id_) == 0;
    if (!is_promiscuous && is_pci()) {
        refusals_.emplace_back(
            "it will not turn promiscuous, so it may miss frames; a virtual function must be trusted");
    }
    // virtio also needs all-multicast mode. Other drivers may lack that mode, so a failure is ignored.
    rte_eth_allmulticast_enable(id_);
    // igb, em and igc ask for pause frames by default. The rest of what they report must go back as it is.
    rte_eth_fc_conf flow_control{};
    if (rte_eth_dev_flow_ctrl_get(id_, &flow_control) != 0) return;
    // What em and igb report is what was negotiated, which is nothing until the link is up.
    const bool was_on = flow_control.mode != RTE_ETH_FC_NONE;
    flow_control.mode = RTE_ETH_FC_NONE;
    const bool turned_off = rte_eth_dev_flow_ctrl_set(id_, &flow_control) == 0;
    if (was_on && !turned_off)
        refusals_.emplace_back("it will not turn off pause frames; turn them off at the cable's other end");
}

std::size_t Device::receive(std::uint16_t queue, std::span<rte_mbuf*> buffers) {
    const MemifGuard guard{is_memif_};
    return rte_eth_rx_burst(id_, queue, buffers.data(), static_cast<std::uint16_t>(buffers.size()));
}

Sent Device::send(std::span<rte_mbuf*> buffers) {
    const MemifGuard guard{is_memif_};
    return {rte_eth_tx_burst(id_, 0, buffers.data(), static_cast<std::uint16_t>(buffers.size()))};
}

void Device::set_interrupt_armed(std::uint16_t queue, bool armed) {
    if (armed) {
        rte_eth_dev_rx_intr_enable(id_, queue);
    } else {
        rte_eth_dev_rx_intr_disable(id_, queue);
    }
}

void Device::acknowledge_interrupt(std::uint16_t queue) {
    // Mellanox's drivers read the event themselves as they disarm, and lose count of it if we have.
    if (driver().find("mlx") != std::string_view::npos) return;
    // VFIO's eventfd takes only reads of 8 bytes, and a uio device only reads of 4.
    const int descriptor = wake_ups_[queue].descriptor();
    std::uint64_t count = 0;
    for (const std::size_t size : {sizeof(std::uint64_t), sizeof(std::uint32_t)}) {
        const ssize_t result = ::read(descriptor, &count, size);
        if (result >= 0 || errno != EINVAL) return;
    }
}

bool Device::has_carrier() const {
    rte_eth_link link{};
    const bool known = rte_eth_link_get_nowait(id_, &link) == 0;
    return !known || link.link_status == RTE_ETH_LINK_UP;
}

sense::PortStats Device::stats() const {
    // net_af_xdp writes a counter for each of its queues, though the arrays at the end have room for only 16.
    struct {
        rte_eth_stats stats;
        std::array<std::uint64_t, RTE_MAX_QUEUES_PER_PORT> overflow;
    } padded{};
    rte_eth_stats_get(id_, &padded.stats);
    return {.driver = std::string{driver()},
            .rx_queues = static_cast<unsigned>(wake_ups_.size()),
            .missed = padded.stats.imissed,
            .receive_errors = padded.stats.ierrors,
            .pool_empty = padded.stats.rx_nombuf};
}

int Device::set_link_up(bool up) const {
    return up ? rte_eth_dev_set_link_up(id_) : rte_eth_dev_set_link_down(id_);
}

}  // namespace cakewire::dataplane
