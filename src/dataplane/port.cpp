#include "cakewire/dataplane/port.hpp"

#include <fmt/core.h>
#include <spdlog/spdlog.h>

#include <filesystem>
#include <thread>

#include "cakewire/config/text.hpp"
#include "cakewire/os/ethtool.hpp"
#include "cakewire/os/files.hpp"
#include "cakewire/queue/memory.hpp"
#include "device.hpp"

namespace cakewire::dataplane {
namespace {

/// The kernel keeps 256 bytes of each buffer for XDP, and a tagged frame's header takes 18.
constexpr std::uint32_t largest_xdp_mtu = queue::buffer_room_bytes - 256 - 18;
/// net_pcap takes at most 16,128 bytes of a frame.
constexpr std::uint32_t largest_pcap_mtu = 16'128 - 18;

/// The values of a driver's arguments that have this key.
std::vector<std::string> argument_values(const os::PortName& name, std::string_view key) {
    std::vector<std::string> values;
    for (const std::string_view argument : config::split(name.arguments, ',')) {
        if (argument.starts_with(key) && argument.substr(key.size()).starts_with('='))
            values.emplace_back(argument.substr(key.size() + 1));
    }
    return values;
}

/// With infinite_rx, net_pcap keeps a copy of its whole file in the pool.
unsigned preloaded_buffers(const os::PortName& name) {
    constexpr std::uintmax_t smallest_record_bytes = 16 + 42;
    if (argument_values(name, "infinite_rx").empty()) return 0;
    std::uintmax_t records = 0;
    for (const std::string& file : argument_values(name, "rx_pcap")) {
        if (std::filesystem::is_regular_file(file))
            records += std::filesystem::file_size(file) / smallest_record_bytes;
    }
    return static_cast<unsigned>(std::min<std::uintmax_t>(records, 1U << 18U));
}

/// The kernel interface that a port sends on, if it is named in any way.
std::optional<os::Interface> interface_behind(const os::PortName& name) {
    if (name.device.starts_with("net_tap")) return std::nullopt;
    for (const char* key : {"iface", "tx_iface"}) {
        for (const std::string& interface : argument_values(name, key)) return os::find_interface(interface);
    }
    return std::nullopt;
}

/// Left to itself, libxdp attaches this same program in a way that needs CAP_SYS_ADMIN. Naming it lets us do
/// without, and so give that up and still open an interface that returns.
std::string xdp_program_argument() {
    const std::string program = CAKEWIRE_LIBDIR "/bpf/xsk_def_xdp_prog_5.3.o";
    return std::filesystem::exists(program) ? ",xdp_prog=" + program : "";
}

int numa_node_of(const std::string& interface) {
    const std::string node = os::first_line_of(fmt::format("/sys/class/net/{}/device/numa_node", interface));
    return node.empty() ? SOCKET_ID_ANY : std::stoi(node);
}

}  // namespace

unsigned PortPlan::buffers(std::uint16_t queues) const {
    constexpr unsigned in_each_rx_queue = 2048;
    // AF_XDP copies what it sends into this pool, and holds it in two rings until it has gone.
    constexpr unsigned in_transmit_rings = 4096;
    return held_buffers + queues * in_each_rx_queue + in_transmit_rings + preloaded_buffers(name);
}

Port::Port(PortPlan plan) : plan_{std::move(plan)} {
    if (plan_.name.kind == os::PortName::Kind::interface) claim_.emplace(plan_.name.device, plan_.force);
}

Port::~Port() = default;

void Port::open() {
    if (!claim_) return start(plan_.name);
    try {
        claim_->prepare();
    } catch (const std::system_error& error) {
        const bool denied = error.code() == std::errc::operation_not_permitted;
        throw std::runtime_error{fmt::format("{}: {}{}", plan_.name.device, error.what(),
                                             denied ? "; real interfaces need root, so use sudo" : "")};
    }
    open_interface();
}

void Port::open_interface() {
    const os::Interface& interface = claim_->at_start();
    const os::RxQueues queues = os::rx_queues_of(interface.name);
    const auto vdev = [&](std::string_view driver, const std::string& arguments) {
        return os::PortName{os::PortName::Kind::vdev, fmt::format("{}_{}", driver, plan_.number), arguments};
    };
    std::string obstacle = interface.mtu > largest_xdp_mtu ? "its MTU is too large for AF_XDP"
                                                           : "AF_XDP cannot bind all of its queues";
    // The kernel frees a killed process's queue a moment after the process has gone.
    const int attempts = interface.has_xdp ? 10 : 1;
    for (int attempt = 0;
         attempt < attempts && interface.mtu <= largest_xdp_mtu && queues.combined == queues.total;
         ++attempt) {
        try {
            // Copy mode, because a NIC cannot write to a buffer that straddles two pages.
            return start(
                vdev("net_af_xdp", fmt::format(",iface={},queue_count={},force_copy=1{}", interface.name,
                                               queues.combined, xdp_program_argument())));
        } catch (const std::runtime_error& error) {
            obstacle = error.what();
            device_.reset();
            pool_.reset();
            std::this_thread::sleep_for(50ms);
        }
    }
    spdlog::warn("{} falls back to net_pcap, which is slower: {}", interface.name, obstacle);
    if (claim_->look().value_or(os::Interface{}).has_xdp) os::detach_xdp(interface.index);
    start(vdev("net_pcap", fmt::format(",rx_iface_in={0},tx_iface={0}", interface.name)));
}

void Port::start(const os::PortName& device_name) {
    device_ = std::make_unique<Device>(device_name);
    rx_queues_ = device_->rx_queues_for(plan_.rx_queues);
    const int node = claim_ ? numa_node_of(plan_.name.device) : device_->numa_node();
    const bool mapped = plan_.mapped_memory && device_->driver() != "net_af_xdp";
    pool_.emplace(fmt::format("port{}", plan_.number), plan_.buffers(rx_queues_), node, mapped);
    device_->start(pool_->get(), rx_queues_, plan_.mtu, plan_.interrupts);
}

void Port::close() { device_.reset(); }

PortHandle Port::handle() const {
    return {.id = device_->id(),
            .pool = pool_->get(),
            .rx_queues = rx_queues_,
            .wake_descriptors = device_->wake_descriptors(),
            .has_interrupts = device_->has_interrupts(),
            .is_hardware = plan_.name.kind == os::PortName::Kind::pci,
            .is_interface = claim_ || interface_behind(plan_.name)};
}

LinkState Port::link_state() const {
    const std::optional<os::Interface> interface = claim_ ? claim_->look() : interface_behind(plan_.name);
    if (interface) {
        const std::uint32_t driver_limit =
            device_->driver() == "net_pcap" ? largest_pcap_mtu : largest_xdp_mtu;
        return {.carrier = interface->carrier, .mtu = std::min(interface->mtu, driver_limit)};
    }
    if (claim_) return {.present = false, .carrier = false, .mtu = {}};
    rte_eth_link link{};
    const bool known = rte_eth_link_get_nowait(device_->id(), &link) == 0;
    return {.carrier = !known || link.link_status == RTE_ETH_LINK_UP, .mtu = device_->mtu()};
}

PortReport Port::report() const {
    rte_eth_stats stats{};
    rte_eth_stats_get(device_->id(), &stats);
    return {.driver = device_->driver(),
            .carrier = link_state().carrier,
            .rx_queues = rx_queues_,
            .missed = stats.imissed,
            .receive_errors = stats.ierrors,
            .pool_empty = stats.rx_nombuf,
            .pool_size = pool_->size(),
            .pool_available = pool_->available()};
}

bool Port::set_link_up(bool up) {
    if (plan_.name.kind == os::PortName::Kind::pci) {
        return (up ? rte_eth_dev_set_link_up(device_->id()) : rte_eth_dev_set_link_down(device_->id())) == 0;
    }
    // A forced interface may be the way in to this host, and taking it down would remove its routes.
    if (!claim_ || plan_.force || !claim_->look()) return false;
    os::set_interface_up(claim_->at_start().index, up);
    return true;
}

void Port::release_sent_buffers() const { device_->release_sent_buffers(); }

}  // namespace cakewire::dataplane
