#include "cakewire/os/ports_in_use.hpp"

#include <linux/if_ether.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <fstream>
#include <iterator>
#include <sstream>

#include "cakewire/config/json.hpp"
#include "cakewire/os/addresses.hpp"
#include "cakewire/os/bypass.hpp"
#include "cakewire/os/files.hpp"
#include "cakewire/os/interface_claim.hpp"
#include "cakewire/os/relay.hpp"
#include "cakewire/os/shared_port.hpp"
#include "interface_note.hpp"

namespace cakewire::os {
namespace {

constexpr const char* shared_ports_file_name = "shared-ports.json";
constexpr int shared_ports_version = 1;

// A router on the wire can hand any interface an address unasked. As with a default route, such an address
// counts only where it may be the way in.
bool has_needed_address(const Interface& interface) {
    const std::vector<std::string> advertised = advertised_addresses_of(interface);
    const auto is_deliberate = [&](const std::string& address) {
        return !address.starts_with("169.254.") && std::ranges::count(advertised, address) == 0;
    };
    return std::ranges::any_of(addresses_of(interface), is_deliberate) ||
           (!advertised.empty() && std::ranges::all_of(default_routes(), &DefaultRoute::advertised));
}

bool is_vlan_on(const Interface& port, const Interface& other) {
    return other.peer_index == port.index && other.address == port.address;
}

/// Each line of a table of sockets in /proc, as its words.
std::vector<std::vector<std::string>> socket_table(const std::string& name) {
    std::vector<std::vector<std::string>> rows;
    std::ifstream table{"/proc/thread-self/net/" + name};
    for (std::string line; std::getline(table, line);) {
        std::istringstream words{line};
        rows.emplace_back(std::istream_iterator<std::string>{words}, std::istream_iterator<std::string>{});
    }
    return rows;
}

// A client without an address listens on a packet socket. Most take IP alone. Those that take every protocol,
// as tcpdump does, also hold UDP port 68.
bool has_dhcp_client(const Interface& port) {
    const auto is_on_port_68 = [](const auto& row) {
        constexpr std::size_t local_address = 1;
        return row.at(local_address).ends_with(":0044");
    };
    return std::ranges::any_of(socket_table("packet"), [&](const auto& row) {
        constexpr std::size_t protocol = 3;
        constexpr std::size_t interface_index = 4;
        const auto takes = [&](int type) { return row.at(protocol) == fmt::format("{:04x}", type); };
        return row.at(interface_index) == std::to_string(port.index) &&
               (takes(ETH_P_IP) ||
                (takes(ETH_P_ALL) && std::ranges::any_of(socket_table("udp"), is_on_port_68)));
    });
}

bool has_ethernet_besides(std::span<const Interface> ports) {
    return std::ranges::any_of(list_interfaces(), [&](const Interface& other) {
        return other.ethernet && !is_bypass_bridge(other) && !belongs_to_shared_port(other) &&
               !is_relay_end(other) && std::ranges::count(ports, other.index, &Interface::index) == 0;
    });
}

}  // namespace

bool is_used_by_host(const Interface& port) {
    const auto has_address_on_port = [&](const Interface& other) {
        return is_vlan_on(port, other) && has_needed_address(other);
    };
    // A claimed port is asked about every second, and the routing table may be large.
    const bool is_claimed = InterfaceNote::read(port.alias).has_value();
    return has_needed_address(port) || (!is_claimed && carries_default_route(port)) ||
           std::ranges::any_of(list_interfaces(), has_address_on_port);
}

std::vector<Interface> ports_to_share(std::span<const Interface> ports, const PortNames& known) {
    std::vector<Interface> shared;
    std::ranges::copy_if(ports, std::back_inserter(shared), [&](const Interface& port) {
        return known.contains(port.name) || is_shared(port) || is_used_by_host(port);
    });
    if (shared.empty() && !has_ethernet_besides(ports))
        std::ranges::copy_if(ports, std::back_inserter(shared), has_dhcp_client);
    return shared;
}

void stand_in_for_managed_ports(std::span<const Interface> ports) {
    for (const Interface& port : ports) {
        try {
            if (!is_shared(port) && (stand_in_for(port) || has_dhcp_client(port))) provide_stand_in(port);
        } catch (const std::system_error& error) {
            spdlog::debug("{} gets no stand-in: {}", port.name, error.what());
        }
    }
}

void refuse_if_cut_off(const Interface& port, const std::exception& error, bool force) {
    if (force || !carries_default_route(port)) return;
    throw std::runtime_error{fmt::format(
        "{}. It carries this host's default route; run as root, on a kernel with cls_bpf and act_mirred, or "
        "give --force to take it anyway",
        error.what())};
}

PortNames read_shared_ports(const std::filesystem::path& state_folder) {
    constexpr std::size_t longest_bytes = 1U << 16U;
    const std::filesystem::path file = state_folder / shared_ports_file_name;
    std::error_code unreachable;
    if (state_folder.empty() || !exists(file, unreachable)) return {};
    try {
        const Json contents = Json::parse(read_file(file, longest_bytes));
        if (contents.at("version") != shared_ports_version)
            throw std::runtime_error{"its version is unknown"};
        return contents.at("ports").get<PortNames>();
    } catch (const std::exception& error) {
        spdlog::warn("ignoring {}: {}", file.string(), error.what());
        return {};
    }
}

void write_shared_ports(const std::filesystem::path& state_folder, const PortNames& ports) {
    create_directories(state_folder);
    replace_file(state_folder / shared_ports_file_name,
                 config::dump_json({{"version", shared_ports_version}, {"ports", ports}}, 2) + "\n");
}

}  // namespace cakewire::os
