#include "cakewire/os/doctor.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "cakewire/os/bypass.hpp"
#include "cakewire/os/cpus.hpp"
#include "cakewire/os/ethtool.hpp"
#include "cakewire/os/files.hpp"
#include "cakewire/os/netlink.hpp"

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
                           rx_queues_of(name).total, interface.carrier ? "carrier" : "no carrier")});
    if (carries_default_route(interface.index)) {
        findings.push_back(
            {name,
             "carries this host's default route, so cakewired will refuse it; keep it for management, or",
             "ip route del default dev " + name});
    }
    if (interface.master_index != 0 && !is_bypassed(interface)) {
        findings.push_back({name, "is in a bridge or a bond, so cakewired will refuse it",
                            fmt::format("ip link set {} nomaster", name)});
    }
    for (const FeatureName& feature : harmful_features) {
        if (!feature_is_on(name, feature.feature)) continue;
        const bool pause = feature.ethtool_option == "-A";
        findings.push_back({name,
                            fmt::format("{} {} is on; cakewired turns it off while it runs",
                                        pause ? "pause" : "offload", feature.ethtool_word),
                            command_to_turn_off(name, feature)});
    }
    if (driver.name == "veth" || driver.name == "virtio_net") {
        findings.push_back({name,
                            "is virtual: if its peer offloads checksums, ping will work and TCP will not",
                            "ethtool -K PEER tx off"});
    }
}

void examine_pci_ports(const fs::path& sysfs, Findings& findings) {
    for (const fs::path& device : entries_of(sysfs / "bus/pci/devices")) {
        if (!first_line_of(device / "class").starts_with("0x0200")) continue;
        std::error_code unbound;
        const std::string driver = fs::read_symlink(device / "driver", unbound).filename();
        const std::string address = device.filename();
        if (driver == "vfio-pci") {
            findings.push_back({address, "driver vfio-pci, ready to be named as a PCI port"});
        } else {
            findings.push_back(
                {address,
                 fmt::format("driver {}; to name it as a PCI port", driver.empty() ? "none" : driver),
                 "modprobe vfio-pci && dpdk-devbind.py --bind vfio-pci " + address});
        }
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
        if (interface.ethernet) examine_interface(interface, findings);
    }
    examine_pci_ports(sysfs, findings);
    findings.push_back(examine_hugepages(sysfs));
    findings.push_back(examine_iommu(sysfs));
    examine_cpus(sysfs, findings);
    return findings;
}

}  // namespace cakewire::os
