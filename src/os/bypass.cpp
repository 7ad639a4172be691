#include "cakewire/os/bypass.hpp"

#include <spdlog/spdlog.h>

#include <algorithm>

#include "bypass_filters.hpp"
#include "cakewire/os/addresses.hpp"
#include "cakewire/os/host_interface.hpp"
#include "cakewire/os/interface_claim.hpp"

namespace cakewire::os {
namespace {

constexpr std::string_view bridge_prefix = "cwpass";

std::optional<Interface> bypass_of(const Interface& member) {
    std::optional<Interface> master = find_interface(member.master_index);
    return master && is_bypass_bridge(*master) ? master : std::nullopt;
}

Interface find_or_create_bridge(std::span<const Interface> members) {
    for (const Interface& member : members) {
        if (const std::optional<Interface> bridge = bypass_of(member)) return *bridge;
    }
    // The name may belong to a bridge that has passed to another link.
    int number = members.front().index;
    while (find_interface(fmt::format("{}{}", bridge_prefix, number))) ++number;
    return create_bridge(fmt::format("{}{}", bridge_prefix, number));
}

void keep_host_off_bridge(const Interface& bridge) {
    keep_host_off(bridge);
    try {
        drop_all_ingress(bridge);
    } catch (const std::system_error& error) {
        spdlog::warn("keep DHCP clients off {}, which would hear the wire: {}", bridge.name, error.what());
    }
}

void join(const Interface& member, const Interface& bridge) {
    if (!is_wire_end(member)) raise_mtu(member);
    if (member.master_index != bridge.index) set_master(member.index, bridge.index);
    forward_link_local(member.index);
}

/// Returns whether it has changed anything. A failure matters only under a firewall, and bridge_filtering()
/// reports that.
bool mend_firewall_exemption(std::span<const Interface> members) {
    if (std::ranges::all_of(members, is_exempt_from_firewall)) return false;
    try {
        exempt_from_firewall(members);
        return true;
    } catch (const std::system_error& error) {
        spdlog::debug("the firewall can see what crosses the bypass: {}", error.what());
        return false;
    }
}

void release(const Interface& former_member) {
    set_master(former_member.index, 0);
    end_firewall_exemption(former_member);
    try {
        InterfaceClaim{former_member.name, true}.restore();
    } catch (const std::exception& error) {
        spdlog::warn("{} has left the bypass, and is not back as it was: {}", former_member.name,
                     error.what());
    }
}

/// Clears away what is left from when the link had other ports.
void remove_leftovers(const Interface& bridge, std::span<const Interface> members) {
    const std::vector<Interface> all = list_interfaces();
    for (const Interface& other : all) {
        const bool is_former_member = other.master_index == bridge.index && !is_wire_end(other) &&
                                      std::ranges::count(members, other.index, &Interface::index) == 0;
        // A bridge that is down may be one that another process is still making.
        const bool is_abandoned = is_bypass_bridge(other) && other.up &&
                                  std::ranges::count(all, other.index, &Interface::master_index) == 0;
        if (is_former_member) release(other);
        if (is_abandoned) delete_interface(other.index);
    }
}

}  // namespace

bool bridge_together(std::span<const Interface> members) {
    const Interface bridge = find_or_create_bridge(members);
    const auto is_member = [&](const Interface& interface) {
        return interface.master_index == bridge.index && interface.forwards_link_local;
    };
    const bool mended_filters = mend_firewall_exemption(members);
    if (bridge.up && std::ranges::all_of(members, is_member)) return mended_filters;

    keep_host_off_bridge(bridge);
    for (const Interface& member : members) {
        if (!is_member(member)) join(member, bridge);
    }
    remove_leftovers(bridge, members);
    set_interface_up(bridge.index, true);
    return true;
}

std::vector<Interface> members_of_bypass(const Interface& member) {
    if (!is_bypassed(member)) return {};
    std::vector<Interface> members = list_interfaces();
    std::erase_if(members, [&](const Interface& other) { return other.master_index != member.master_index; });
    return members;
}

bool is_bypass_bridge(const Interface& interface) { return interface.name.starts_with(bridge_prefix); }

bool is_bypassed(const Interface& interface) { return bypass_of(interface).has_value(); }

void end_bypass(const Interface& interface) {
    const std::optional<Interface> bridge = bypass_of(interface);
    if (!bridge) return;
    const std::vector<Interface> all = list_interfaces();
    delete_interface(bridge->index);
    for (const Interface& other : all) {
        if (other.master_index == bridge->index) end_firewall_exemption(other);
    }
}

}  // namespace cakewire::os
