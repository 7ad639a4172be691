#include "dpdk_port.hpp"

#include <fmt/core.h>
#include <spdlog/spdlog.h>

#include <filesystem>

#include "cakewire/dataplane/eal.hpp"
#include "cakewire/os/netlink.hpp"
#include "cakewire/text/text.hpp"
#include "xdp_sockets.hpp"

namespace cakewire::dataplane {
namespace {

/// The values of a driver's arguments that have this key.
std::vector<std::string> argument_values(const os::PortName& name, std::string_view key) {
    std::vector<std::string> values;
    for (const std::string_view argument : text::split(name.arguments, ',')) {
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

/// A pipe is paced by its writer.
bool reads_regular_file(const os::PortName& name) {
    std::error_code unreadable;
    return std::ranges::any_of(argument_values(name, "rx_pcap"), [&](const std::string& file) {
        return std::filesystem::is_regular_file(file, unreadable);
    });
}

unsigned most_rx_queues(const PortPlan& plan) {
    constexpr unsigned long most = RTE_MAX_QUEUES_PER_PORT;
    const std::vector<std::string> counts = argument_values(plan.name, "queue_count");
    if (counts.empty()) return plan.rx_queues;
    return static_cast<unsigned>(std::min(std::strtoul(counts.front().c_str(), nullptr, 10), most));
}

std::string interface_behind(const os::PortName& name) {
    if (name.device.starts_with("net_tap") || name.device.find("virtio_user") != std::string::npos) return "";
    for (const char* key : {"iface", "tx_iface"}) {
        const std::vector<std::string> interfaces = argument_values(name, key);
        if (!interfaces.empty()) return interfaces.front();
    }
    return "";
}

}  // namespace

DpdkPort::DpdkPort(PortPlan plan)
    : plan_{std::move(plan)},
      interface_name_{interface_behind(plan_.name)},
      can_be_set_down_{plan_.name.kind == os::PortName::Kind::pci},
      reads_file_{reads_regular_file(plan_.name)} {
    os::require_present(plan_.name);
}

PortNeeds DpdkPort::needs() const {
    const bool pci = plan_.name.kind == os::PortName::Kind::pci;
    const bool shares_with_peer = plan_.name.device.find("virtio_user") != std::string::npos ||
                                  plan_.name.arguments.find("zero-copy=yes") != std::string::npos;
    // vmxnet3 fills two rings for each queue.
    const unsigned in_each_queue = (pci ? 2U : 1U) * Device::rx_descriptors;
    PortNeeds needs{.buffers = most_rx_queues(plan_) * in_each_queue + preloaded_buffers(plan_.name),
                    .numa_node = os::numa_node_of(plan_.name)};
    if (pci || shares_with_peer) {
        needs.receives_into = Memory::mapped;
        needs.sends_from = Memory::mapped;
    }
    if (plan_.name.device.starts_with("net_af_xdp")) needs.receives_into = Memory::gapless;
    return needs;
}

PortHandle DpdkPort::open(const Pool& pool) {
    // A second start would write a vdev's files afresh, and net_af_xdp never gives back its buffers.
    if (interface_index_ != 0) {
        throw std::runtime_error{fmt::format(
            "a vdev is opened only once; restart cakewired, or name {} as the port", interface_name_)};
    }
    // ixgbe keeps one interrupt mask for all of its queues, and changes it without a lock.
    const bool has_one_reader = plan_.rx_queues == 1;
    device_.emplace(plan_.name, pool,
                    Device::Request{plan_.rx_queues, plan_.mtu, plan_.interrupts && has_one_reader});
    interface_index_ = os::find_interface(interface_name_).value_or(os::Interface{}).index;
    return {.queues = &*device_,
            .pool = pool.get(),
            .wake_ups = device_->wake_ups(),
            .is_hardware = plan_.name.kind == os::PortName::Kind::pci,
            .is_interface = interface_index_ != 0};
}

PortState DpdkPort::inspect() const {
    if (interface_index_ != 0) {
        if (!device_) return {.present = os::find_interface(interface_name_).has_value()};
        const std::optional<os::Interface> interface = os::find_interface(interface_index_);
        if (!interface) return {.present = false};
        const std::uint32_t driver_limit =
            device_->driver() == "net_af_xdp" ? XdpSockets::largest_mtu : Device::largest_pcap_mtu;
        return {.carrier = interface->carrier, .mtu = std::min(interface->mtu, driver_limit)};
    }
    if (!device_) return {};
    return {.up = up_,
            .carrier = device_->has_carrier(),
            .can_be_set_down = can_be_set_down_,
            .mtu = device_->mtu()};
}

void DpdkPort::set_up(bool up) {
    const int status = device_->set_link_up(up);
    if (status == -ENOTSUP && !up) {
        can_be_set_down_ = false;
        spdlog::warn("{}'s driver cannot set it down, so it will not pass on a lost carrier", name());
        return;
    }
    check(status, up ? "cannot set the link up" : "cannot set the link down");
    up_ = up;
}

}  // namespace cakewire::dataplane
