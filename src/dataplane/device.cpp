#include "device.hpp"

#include <fmt/core.h>
#include <rte_dev.h>
#include <spdlog/spdlog.h>
#include <sys/socket.h>

#include <algorithm>
#include <filesystem>

#include "cakewire/dataplane/eal.hpp"
#include "cakewire/queue/memory.hpp"
#include "cakewire/wire/headers.hpp"

namespace cakewire::dataplane {
namespace {

constexpr std::uint16_t rx_descriptors = 2048;
/// The transmit ring is a queue that the AQM cannot see, so it is short. The vector paths of ixgbe and i40e
/// free in batches of 32, and igb and igc want multiples of 8; this suits them all.
constexpr std::uint16_t tx_descriptors = 256;
/// Room for two VLAN tags and RFC 4638's PPPoE on a full packet.
constexpr std::uint32_t default_hardware_mtu = 1516;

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
    const bool probed = pci || rte_dev_probe((name.device + name.arguments).c_str()) == 0;
    if (!probed || rte_eth_dev_get_port_by_name(name.device.c_str(), &id_) != 0) {
        throw std::runtime_error{
            fmt::format("cannot open the port {}{}; {}", name.device, name.arguments,
                        pci ? "check that no other program has it, and that DPDK's driver for it is installed"
                            : "check the driver's name, its arguments, and that the files or interfaces that "
                              "they name exist")};
    }
    check(rte_eth_dev_info_get(id_, &info_), "cannot query " + name.device);
}

Device::~Device() {
    rte_eth_dev_stop(id_);
    rte_eth_dev_close(id_);
    if (name_.kind == os::PortName::Kind::vdev) rte_dev_remove(info_.device);
}

std::uint16_t Device::rx_queues_for(std::uint16_t wanted) const {
    const bool has_rss = (info_.flow_type_rss_offloads & RTE_ETH_RSS_IP) != 0;
    if (driver() == "net_pcap" || driver() == "net_af_xdp") return info_.max_rx_queues;
    // net_tap claims RSS, but needs as many transmit queues as receive queues.
    return has_rss && driver() != "net_tap" ? std::min(wanted, info_.max_rx_queues) : 1;
}

rte_eth_conf Device::configuration_for(std::uint16_t rx_queues, std::optional<std::uint32_t> mtu) const {
    rte_eth_conf configuration{};
    // By address alone: with ports, a flow's fragments would take another queue, and be reordered.
    const std::uint64_t by_address = info_.flow_type_rss_offloads & RTE_ETH_RSS_IP;
    if (rx_queues > 1 && by_address != 0) {
        configuration.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
        // i40e has no type for all of IPv4, and would leave every TCP and UDP packet on queue 0.
        const std::uint64_t by_port = info_.flow_type_rss_offloads & (RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP);
        configuration.rx_adv_conf.rss_conf.rss_hf =
            (by_address & RTE_ETH_RSS_IPV4) != 0 ? by_address : by_address | by_port;
    }
    if (name_.kind == os::PortName::Kind::pci) {
        configuration.rxmode.mtu = std::min<std::uint32_t>(mtu.value_or(default_hardware_mtu), info_.max_mtu);
    }
    constexpr std::uint32_t longest_link_headers = 26;
    if (configuration.rxmode.mtu + longest_link_headers > queue::buffer_room_bytes) {
        configuration.rxmode.offloads = info_.rx_offload_capa & RTE_ETH_RX_OFFLOAD_SCATTER;
    }
    // On hardware this costs the vector transmit path, so it is asked for only where frames can be chained.
    if (name_.kind != os::PortName::Kind::pci || configuration.rxmode.offloads != 0) {
        configuration.txmode.offloads = info_.tx_offload_capa & RTE_ETH_TX_OFFLOAD_MULTI_SEGS;
    }
    return configuration;
}

int Device::configure_and_start(rte_mempool* pool, std::uint16_t rx_queues,
                                const rte_eth_conf& configuration) const {
    // AF_XDP pairs its queues, and refuses unequal numbers.
    const std::uint16_t tx_queues = driver() == "net_af_xdp" ? rx_queues : 1;
    std::uint16_t rx_count = rx_descriptors;
    std::uint16_t tx_count = tx_descriptors;
    const auto node = static_cast<unsigned>(numa_node());
    int status = rte_eth_dev_configure(id_, rx_queues, tx_queues, &configuration);
    if (status == 0) status = rte_eth_dev_adjust_nb_rx_tx_desc(id_, &rx_count, &tx_count);
    for (std::uint16_t queue = 0; queue < rx_queues && status == 0; ++queue) {
        status = rte_eth_rx_queue_setup(id_, queue, rx_count, node, nullptr, pool);
    }
    for (std::uint16_t queue = 0; queue < tx_queues && status == 0; ++queue) {
        status = rte_eth_tx_queue_setup(id_, queue, tx_count, node, nullptr);
    }
    return status == 0 ? rte_eth_dev_start(id_) : status;
}

void Device::start(rte_mempool* pool, std::uint16_t rx_queues, std::optional<std::uint32_t> mtu,
                   bool want_interrupts) {
    const bool pci = name_.kind == os::PortName::Kind::pci;
    rte_eth_conf configuration = configuration_for(rx_queues, mtu);
    // No driver says beforehand what it will refuse, so ask for less until it starts.
    configuration.intr_conf.rxq = want_interrupts && (pci || driver() == "net_tap") ? 1 : 0;
    int status = configure_and_start(pool, rx_queues, configuration);
    if (status != 0 && configuration.intr_conf.rxq != 0) {
        configuration.intr_conf.rxq = 0;
        status = configure_and_start(pool, rx_queues, configuration);
    }
    if (status != 0 && pci && !mtu) {
        configuration.rxmode.mtu = wire::standard_mtu;
        status = configure_and_start(pool, rx_queues, configuration);
    }
    check(status, "cannot start the port " + name_.device);

    has_interrupts_ = configuration.intr_conf.rxq != 0;
    mtu_ = pci ? std::optional{configuration.rxmode.mtu} : mtu;
    find_wake_descriptors(rx_queues);
    make_transparent();
}

void Device::find_wake_descriptors(std::uint16_t rx_queues) {
    if (has_interrupts_) {
        for (std::uint16_t queue = 0; queue < rx_queues; ++queue) {
            wake_descriptors_.push_back(rte_eth_dev_rx_intr_ctl_q_get_fd(id_, queue));
        }
        has_interrupts_ = std::ranges::count(wake_descriptors_, -1) == 0;
        if (!has_interrupts_) wake_descriptors_.clear();
        return;
    }
    // The drivers open their queues in order, and those that receive before any that only sends.
    std::ranges::set_difference(open_packet_sockets(), sockets_before_,
                                std::back_inserter(wake_descriptors_));
    const bool reads_a_file = name_.arguments.find("rx_pcap=") != std::string::npos;
    wake_descriptors_.resize(wake_descriptors_.size() >= rx_queues && !reads_a_file ? rx_queues : 0);
}

void Device::make_transparent() const {
    // Starting an AF_XDP port turns this off on its interface, so it comes after.
    if (rte_eth_promiscuous_enable(id_) != 0 && name_.kind == os::PortName::Kind::pci) {
        spdlog::warn(
            "{} will not turn promiscuous, so it may miss frames; a virtual function must be trusted",
            name_.device);
    }
    // virtio needs this as well, and others may not have it.
    rte_eth_allmulticast_enable(id_);
    // igb, em and igc ask for pause frames by default. The rest of what they report must go back as it is.
    rte_eth_fc_conf flow_control{};
    if (rte_eth_dev_flow_ctrl_get(id_, &flow_control) != 0 || flow_control.mode == RTE_ETH_FC_NONE) return;
    flow_control.mode = RTE_ETH_FC_NONE;
    if (rte_eth_dev_flow_ctrl_set(id_, &flow_control) != 0)
        spdlog::warn("{} will not turn off pause frames", name_.device);
}

void Device::release_sent_buffers() const {
    if (name_.kind != os::PortName::Kind::pci) return;
    // rte_eth_tx_done_cleanup() is missing from the vector paths and from virtio; stopping works everywhere.
    check(rte_eth_dev_stop(id_), "cannot stop " + name_.device);
    check(rte_eth_dev_start(id_), "cannot restart " + name_.device);
    make_transparent();
}

}  // namespace cakewire::dataplane
