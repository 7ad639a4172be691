#include "cakewire/os/port_name.hpp"

#include <fmt/core.h>
#include <net/if.h>

#include <algorithm>

#include "cakewire/os/files.hpp"
#include "cakewire/os/netlink.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::os {
namespace {

/// In a pattern, 'x' is any hexadecimal digit.
bool fits(std::string_view text, std::string_view pattern) {
    return std::ranges::equal(text, pattern, [](char letter, char wanted) {
        return wanted == 'x' ? std::isxdigit(static_cast<unsigned char>(letter)) != 0 : letter == wanted;
    });
}

std::filesystem::path device_folder(const PortName& port) {
    return port.kind == PortName::Kind::pci ? "/sys/bus/pci/devices/" + port.device
                                            : fmt::format("/sys/class/net/{}/device", port.device);
}

}  // namespace

PortName PortName::parse(const std::string& text) {
    const std::size_t comma = std::min(text.find(','), text.size());
    PortName name{.device = text.substr(0, comma), .arguments = text.substr(comma)};
    if (fits(name.device, "xx:xx.x")) name.device.insert(0, "0000:");
    const bool like_a_driver = name.device.starts_with("net_") || name.device.starts_with("virtio_user");
    if (fits(name.device, "xxxx:xx:xx.x")) {
        name.kind = Kind::pci;
        name.device = text::lower_case(name.device);
    } else if (!name.arguments.empty() || (like_a_driver && if_nametoindex(name.device.c_str()) == 0)) {
        name.kind = Kind::vdev;
    }
    return name;
}

std::string pci_driver_of(const std::filesystem::path& device) {
    std::error_code unbound;
    return read_symlink(device / "driver", unbound).filename();
}

// DPDK reaches Mellanox NICs through their kernel driver.
bool suits_dpdk(std::string_view pci_driver) {
    return pci_driver == "vfio-pci" || pci_driver.find("uio") != std::string::npos ||
           pci_driver.starts_with("mlx");
}

void require_present(const PortName& port) {
    if (port.kind == PortName::Kind::interface) require_interface(port.device);
    if (port.kind != PortName::Kind::pci) return;
    if (!exists(device_folder(port))) {
        throw std::runtime_error{
            fmt::format("there is no PCI device {}; `cakewire doctor` lists the ports", port.device)};
    }
    const std::string driver = pci_driver_of(device_folder(port));
    if (suits_dpdk(driver)) return;
    throw std::runtime_error{
        fmt::format("{0} is busy or unbound (driver: {1}); run `dpdk-devbind.py --bind vfio-pci {0}`, "
                    "or name its interface instead",
                    port.device, driver.empty() ? "none" : driver)};
}

std::vector<std::string> missing_ports(const config::Configuration& configuration) {
    std::vector<std::string> reasons;
    for (const config::Link& link : configuration.links) {
        for (const auto& [side, port] : {std::pair{"lan", link.lan}, std::pair{"wan", link.wan}}) {
            try {
                require_present(PortName::parse(port));
            } catch (const std::runtime_error& error) {
                reasons.push_back(fmt::format("{}: {}: {}", link.name, side, error.what()));
            }
        }
    }
    return reasons;
}

int numa_node_of(const PortName& port) {
    const std::string node = first_line_of(device_folder(port) / "numa_node");
    return node.empty() ? -1 : std::stoi(node);
}

}  // namespace cakewire::os
