#include "cakewire/os/relay.hpp"

#include <fmt/core.h>
#include <spdlog/spdlog.h>

#include <algorithm>

#include "cakewire/os/addresses.hpp"
#include "cakewire/os/ethtool.hpp"

namespace cakewire::os {
namespace {

constexpr std::string_view entry_prefix = "cwin";
constexpr std::string_view exit_prefix = "cwout";

std::string end_name(std::string_view prefix, const Interface& port) {
    return fmt::format("{}{}", prefix, port.index);
}

bool is_end(std::string_view prefix, const Interface& interface) {
    return interface.kind == "veth" && interface.name.starts_with(prefix) &&
           interface.name.size() > prefix.size() &&
           interface.name.find_first_not_of("0123456789", prefix.size()) == std::string::npos;
}

/// Another process may be clearing away the same leftover.
void delete_if_present(const Interface& interface) {
    try {
        delete_interface(interface.index);
    } catch (const std::system_error& error) {
        if (error.code() != std::errc::no_such_device) throw;
    }
}

bool needs_relay(const Interface& port) {
    // A tap's frames come from a program as plain bytes, unless each has a header that asks for offloads.
    if (port.kind == "tun") return port.has_offload_header;
    // Any other virtual device gets its frames as the kernel holds them, from a peer or from a lower device.
    return !port.kind.empty() || alters_received_frames(port.name);
}

}  // namespace

std::unique_ptr<Relay> Relay::for_port(const Interface& port, std::uint32_t mtu) {
    remove_relay_of(port);
    return needs_relay(port) ? std::make_unique<Relay>(port, mtu) : nullptr;
}

// Delegating means that the destructor deletes a pair that cannot be set up.
Relay::Relay(const Interface& port, std::uint32_t mtu) : Relay{} {
    constexpr unsigned most_queues = 16;
    const unsigned queues = std::min(rx_queues_of(port.name).value_or(port.most_rx_queues), most_queues);
    create_veth_pair(end_name(entry_prefix, port), end_name(exit_prefix, port), mtu, queues);
    entry_ = require_interface(end_name(entry_prefix, port));
    exit_ = require_interface(end_name(exit_prefix, port));
    turn_off_offloads(entry_.name);
    for (const Interface* end : {&entry_, &exit_}) {
        keep_host_off(*end);
        set_interface_up(end->index, true);
    }
}

Relay::~Relay() {
    try {
        if (entry_.index != 0) delete_if_present(entry_);
    } catch (const std::system_error& error) {
        spdlog::warn("{} is left behind: {}", entry_.name, error.what());
    }
}

std::string Relay::defect(bool needs_xdp) const {
    const std::optional<Interface> now = find_interface(exit_.index);
    const bool is_whole = now && now->carrier && (now->xdp_program != 0 || !needs_xdp);
    return is_whole ? "" : fmt::format("its relay, {}, is out of order", entry_.name);
}

std::uint64_t Relay::dropped() const noexcept {
    try {
        return find_interface(entry_.index).value_or(Interface{}).tx_dropped;
    } catch (const std::system_error&) {
        return 0;
    }
}

void remove_relay_of(const Interface& port) {
    const std::vector<Interface> all = list_interfaces();
    for (const Interface& entry : all) {
        const auto is_its_port = [&](const Interface& other) {
            return entry.name == end_name(entry_prefix, other);
        };
        if (is_end(entry_prefix, entry) && (is_its_port(port) || std::ranges::none_of(all, is_its_port)))
            delete_if_present(entry);
    }
}

bool is_relay_end(const Interface& interface) {
    return is_end(entry_prefix, interface) || is_end(exit_prefix, interface);
}

}  // namespace cakewire::os
