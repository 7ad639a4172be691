#include "cakewire/os/host_interface.hpp"

#include <fmt/core.h>

#include <cstring>

#include "cakewire/os/addresses.hpp"
#include "cakewire/os/ethtool.hpp"
#include "cakewire/os/files.hpp"

namespace cakewire::os {
namespace {

constexpr std::string_view wire_end_prefix = "cwhost";

/// FNV-1a, which unlike std::hash is the same in every build.
std::uint64_t stable_hash(std::string_view text) {
    std::uint64_t hash = 0xcbf29ce484222325;
    for (const char letter : text) hash = (hash ^ static_cast<std::uint8_t>(letter)) * 0x100000001b3;
    return hash;
}

std::string wire_end_name(const std::string& name) {
    return fmt::format("{}{:08x}", wire_end_prefix, static_cast<std::uint32_t>(stable_hash(name)));
}

HardwareAddress stable_address(const std::string& name, const std::string& lan) {
    constexpr std::uint8_t local_unicast = 0x02;
    // Boxes made from one disk image share a machine id, but not a port's own address.
    const HardwareAddress of_lan = find_interface(lan).value_or(Interface{}).address;
    const std::uint64_t hash =
        stable_hash(name + std::string{of_lan.begin(), of_lan.end()} + first_line_of("/etc/machine-id"));
    HardwareAddress address{local_unicast};
    std::memcpy(&address[1], &hash, address.size() - 1);
    return address;
}

}  // namespace

std::optional<HostInterface> find_host_interface(const std::string& name) {
    const std::optional<Interface> host_end = find_interface(name);
    const std::optional<Interface> wire_end = find_interface(wire_end_name(name));
    if (!host_end || !wire_end || host_end->peer_index != wire_end->index) return std::nullopt;
    return HostInterface{*host_end, *wire_end};
}

void require_free_for_host_interface(const std::string& name) {
    if (!find_interface(name) || find_host_interface(name)) return;
    throw std::runtime_error{fmt::format(
        "there is an interface {} already; give the host interface a name that is not in use", name)};
}

HostInterface provide_host_interface(const std::string& name, const std::string& lan) {
    std::optional<HostInterface> pair = find_host_interface(name);
    const bool is_new = !pair;
    if (is_new) {
        require_free_for_host_interface(name);
        create_veth_pair(name, stable_address(name, lan), wire_end_name(name));
        pair = find_host_interface(name).value();
    }
    // Nothing between the host's stack and the NIC would finish a checksum.
    turn_off_checksum_offload(name);
    if (!pair->wire_end.up) {
        keep_host_off(pair->wire_end);
        set_interface_up(pair->wire_end.index, true);
    }
    if (is_new) set_interface_up(pair->host_end.index, true);
    return *pair;
}

void remove_host_interface(const std::string& name) {
    if (const auto pair = find_host_interface(name)) delete_interface(pair->host_end.index);
}

bool is_wire_end(const Interface& interface) { return interface.name.starts_with(wire_end_prefix); }

}  // namespace cakewire::os
