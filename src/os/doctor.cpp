#include "cakewire/os/doctor.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "cakewire/os/addresses.hpp"
#include "cakewire/os/bypass.hpp"
#include "cakewire/os/cpus.hpp"
#include "cakewire/os/ethtool.hpp"
#include "cakewire/os/files.hpp"
#include "cakewire/os/firewall.hpp"
#include "cakewire/os/host_interface.hpp"
#include "cakewire/os/port_name.hpp"
#include "cakewire/os/ports_in_use.hpp"
#include "cakewire/os/relay.hpp"
#include "cakewire/os/shared_port.hpp"

namespace cakewire::os {
namespace {

namespace fs = std::filesystem;
using Findings = std::vector<Finding>;

std::vector<fs::path> entries_of(const fs::path& folder) {
    std::error_code missing;
    std::vector<fs::path> entries{fs::directory_iterator{folder, missing}, {}};
    std::ranges::sort(entries);
    return entries;
}

void examine_interface(const Interface& interface, Findings& findings) {
    const std::string& name = interface.name;
    const DriverInfo driver = driver_of(name);
    const std::string where = driver.bus_address.empty() ? "" : " at " + driver.bus_address;
    findings.push_back(
        {name, fmt::format("driver {}{}, MTU {}, {} receive queue(s), {}", driver.name, where, interface.mtu,
                           rx_queues_of(name).value_or(interface.most_rx_queues),
                           interface.carrier ? "carrier" : "no carrier")});
    const bool is_kept = is_shared(interface) || is_used_by_host(interface);
    if (is_shared(interface))
        findings.push_back({name, "is a shared port, on which this box answers from both sides"});
    for (const std::string& address : addresses_of(interface)) {
        findings.push_back(
            {name, fmt::format("its address {} {} while it is a port", address,
                               is_kept ? "keeps working" : "was not asked for, and is given up")});
    }
    if (interface.master_index != 0 && !is_bypassed(interface)) {
        findings.push_back({name, "is in a bridge or a bond, so cakewired will refuse it",
                            fmt::format("ip link set {} nomaster", name)});
    }
    for (const FeatureAdvice& feature : advice_on(name, features_of(name)))
        findings.push_back(
            {name, feature.name + " is on; cakewired turns it off while it runs", feature.command});
}

Finding examine_pci_port(const fs::path& device) {
    constexpr std::string_view mellanox = "0x15b3";
    const std::string driver = pci_driver_of(device);
    const std::string address = device.filename();
    const std::string state = fmt::format("driver {}", driver.empty() ? "none" : driver);
    if (first_line_of(device / "vendor") == mellanox && !driver.starts_with("mlx")) {
        return {address, state + "; DPDK reaches this NIC through its kernel driver, and not through VFIO",
                "dpdk-devbind.py --bind mlx5_core " + address};
    }
    if (suits_dpdk(driver)) return {address, state + ", ready to be named as a PCI port"};
    return {address, state + "; to name it as a PCI port",
            "modprobe vfio-pci && dpdk-devbind.py --bind vfio-pci " + address};
}

void examine_pci_ports(const fs::path& sysfs, Findings& findings) {
    constexpr std::string_view ethernet_class = "0x0200";
    for (const fs::path& device : entries_of(sysfs / "bus/pci/devices")) {
        if (first_line_of(device / "class").starts_with(ethernet_class))
            findings.push_back(examine_pci_port(device));
    }
}

Finding examine_hugepages(const fs::path& sysfs) {
    constexpr std::uint64_t enough_megabytes = 256;
    std::uint64_t kilobytes = 0;
    for (const fs::path& size : entries_of(sysfs / "kernel/mm/hugepages")) {
        const std::string name = size.filename();
        kilobytes += std::stoull(name.substr(name.find('-') + 1)) *
                     std::stoull("0" + first_line_of(size / "free_hugepages"));
    }
    const bool enough = kilobytes / 1024 >= enough_megabytes;
    return {"hugepages",
            fmt::format("{} MB free; only PCI ports need them, about {} MB a link", kilobytes / 1024,
                        enough_megabytes),
            enough ? "" : "sysctl -w vm.nr_hugepages=256"};
}

Finding examine_iommu(const fs::path& sysfs) {
    if (!entries_of(sysfs / "kernel/iommu_groups").empty()) return {"IOMMU", "on"};
    return {
        "IOMMU", "off; only PCI ports need it. Turn it on in the firmware, and then",
        R"(echo 'GRUB_CMDLINE_LINUX="$GRUB_CMDLINE_LINUX intel_iommu=on iommu=pt"' > /etc/default/grub.d/iommu.cfg && update-grub && reboot)"};
}

void examine_cpus(const fs::path& sysfs, Findings& findings) {
    const std::string isolated = first_line_of(sysfs / "devices/system/cpu/isolated");
    findings.push_back({"CPUs", fmt::format("{} can be used; isolated: {}", fmt::join(allowed_cpus(), ","),
                                            isolated.empty() ? "none" : isolated)});
    const std::string governor = first_line_of(sysfs / "devices/system/cpu/cpu0/cpufreq/scaling_governor");
    if (!governor.empty() && governor != "performance") {
        findings.push_back({"CPUs",
                            fmt::format("the governor is {}, which is slow to wake for a burst", governor),
                            "cpupower frequency-set -g performance"});
    }
}

}  // namespace

std::vector<Finding> examine_host(const fs::path& sysfs) {
    Findings findings;
    for (const Interface& interface : list_interfaces()) {
        if (!interface.ethernet || is_wire_end(interface) || is_relay_end(interface) ||
            belongs_to_shared_port(interface))
            continue;
        if (is_bypass_bridge(interface)) {
            findings.push_back(
                {interface.name, "a bypass, which carries its link whenever cakewired does not"});
        } else if (find_host_interface(interface.name)) {
            findings.push_back(
                {interface.name, "a host interface, on which this box is a host on its own wire"});
        } else {
            examine_interface(interface, findings);
        }
    }
    if (const BridgeFiltering filtering = bridge_filtering(); filtering != BridgeFiltering::none)
        findings.push_back(
            {"firewall", std::string{finding_on(filtering)}, std::string{bridge_filtering_remedy}});
    examine_pci_ports(sysfs, findings);
    findings.push_back(examine_hugepages(sysfs));
    findings.push_back(examine_iommu(sysfs));
    examine_cpus(sysfs, findings);
    return findings;
}

}  // namespace cakewire::os
