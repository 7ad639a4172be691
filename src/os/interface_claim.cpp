#include "cakewire/os/interface_claim.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "bypass_filters.hpp"
#include "cakewire/os/addresses.hpp"
#include "cakewire/os/bpf_hooks.hpp"
#include "cakewire/os/bypass.hpp"
#include "cakewire/os/host_mtu.hpp"
#include "cakewire/os/relay.hpp"
#include "cakewire/os/shared_port.hpp"
#include "cakewire/wire/mtu.hpp"
#include "interface_note.hpp"

namespace cakewire::os {
namespace {

void require_free(const Interface& interface, bool force) {
    const auto refuse = [&](std::string_view why) {
        throw std::runtime_error{
            fmt::format("{} {}", interface.name, fmt::format(fmt::runtime(why), interface.name))};
    };
    if (!interface.ethernet) refuse("is not an Ethernet interface; name one that is");
    if (interface.master_index != 0 && !is_bypassed(interface)) {
        refuse("is busy: it is in a bridge or a bond; free it with `ip link set {} nomaster`");
    }
    if (interface.xdp_program != 0 && !InterfaceNote::read(interface.alias)) {
        refuse("is busy: it has another XDP program; remove that with `ip link set {} xdp off`");
    }
    if (!force && carries_default_route(interface)) {
        refuse(
            "carries this host's default route, and shaping on it would cut the host off; name another port, "
            "or give --force");
    }
}

InterfaceNote note_of(const Interface& interface) {
    if (std::optional<InterfaceNote> earlier = InterfaceNote::read(interface.alias)) {
        // A note of version 1 comes from a release that left accept_ra alone.
        if (!earlier->accept_ra) earlier->accept_ra = accept_ra_of(interface);
        return *earlier;
    }
    return {.features = features_of(interface.name),
            .up = interface.up,
            .promiscuous = interface.promiscuous,
            .accept_ra = accept_ra_of(interface),
            .alias = interface.alias};
}

/// A device below may have room for only some of the headers.
bool set_largest_baby_jumbo_mtu(const Interface& interface) {
    for (std::uint32_t mtu = wire::baby_jumbo_mtu; mtu > wire::standard_mtu; mtu -= wire::vlan_tag_bytes) {
        if (set_mtu(interface.index, mtu)) return true;
    }
    return false;
}

/// An MTU that the owner has set since is left as it is.
void lower_mtu(const Interface& interface, const InterfaceNote& note) {
    if (!note.had_standard_mtu || !wire::is_baby_jumbo(interface.mtu)) return;
    if (!set_mtu(interface.index, wire::standard_mtu))
        throw std::runtime_error{
            fmt::format("{} refuses its former MTU of {}", interface.name, wire::standard_mtu)};
    end_host_mtu_limit(interface);
}

}  // namespace

void raise_mtu(const Interface& interface) {
    // The caller's copy may be from before the note was written.
    const Interface now = require_interface(interface.name);
    if (now.mtu != wire::standard_mtu) return;
    InterfaceNote note = note_of(now);
    const bool has_asked_before = std::exchange(note.had_standard_mtu, true);
    set_alias(now.index, note.text());
    const bool is_raised = set_largest_baby_jumbo_mtu(now);
    // igc and stmmac refuse while they have an XDP program. Taking it off resets the NIC, so that is tried
    // once.
    if (!is_raised && !has_asked_before && now.xdp_program != 0) {
        detach_xdp(now);
        set_largest_baby_jumbo_mtu(now);
    }
    limit_host_mtu(require_interface(now.name));
}

InterfaceClaim::InterfaceClaim(const std::string& name, bool force)
    : at_start_{require_interface(name)}, lock_{at_start_} {
    require_free(at_start_, force);
}

void InterfaceClaim::prepare() {
    const Interface interface = require_interface(at_start_.name);
    set_alias(interface.index, note_of(interface).text());
    // mend() leaves the MTU alone. A network manager may set it at each carrier, and each change resets the
    // NIC.
    if (may_raise_mtu_) raise_mtu(interface);
    mend(interface);
    if (!is_shared(interface)) forget_router_advertisements(interface);
}

std::vector<std::string> InterfaceClaim::mend(const Interface& now) {
    std::vector<std::string> mended;
    const Features on = features_of(now.name);
    refused_ &= on;
    if (on != refused_) {
        set_features(now.name, {});
        refused_ = features_of(now.name);
        for (const FeatureAdvice& feature : advice_on(now.name, on & ~refused_))
            mended.push_back(feature.name + " was on");
    }
    if (!now.promiscuous) {
        set_promiscuous(now.index, true);
        mended.emplace_back("promiscuous mode was off");
    }
    if (accept_ra_of(now).value_or(0) == 0 || is_shared(now)) return mended;
    const bool turned_off = set_accept_ra(now, 0);
    if (turned_off) {
        forget_router_advertisements(now);
        mended.emplace_back("accept_ra was on");
    }
    return mended;
}

void InterfaceClaim::choose_between_xdp_and_mtu(bool wants_xdp) {
    may_raise_mtu_ = !wants_xdp;
    const Interface interface = require_interface(at_start_.name);
    if (interface.xdp_is_generic == wants_xdp) detach_xdp(interface);
    if (wants_xdp) lower_mtu(interface, note_of(interface));
}

// A relay undoes GRO and tag stripping.
std::vector<FeatureAdvice> InterfaceClaim::refused_features() const {
    return advice_on(at_start_.name, Features{refused_}.reset(feature::gro).reset(feature::vlan_stripping));
}

std::optional<Interface> InterfaceClaim::current() const {
    std::optional<Interface> interface = find_interface(at_start_.name);
    return interface && interface->index == at_start_.index ? interface : std::nullopt;
}

void InterfaceClaim::restore() const {
    const std::optional<Interface> interface = find_interface(at_start_.index);
    const std::optional<InterfaceNote> note =
        interface ? InterfaceNote::read(interface->alias) : std::nullopt;
    if (!note) return;
    detach_xdp(*interface);
    detach_filter(*interface, slot::divert);
    end_firewall_exemption(*interface);
    remove_relay_of(*interface);
    lower_mtu(*interface, *note);
    set_features(interface->name, features_of(interface->name) | note->features);
    set_promiscuous(interface->index, note->promiscuous);
    set_interface_up(interface->index, note->up);
    if (note->accept_ra) set_accept_ra(*interface, *note->accept_ra);
    set_alias(interface->index, note->alias);
}

// A router on the wire can hand any interface a default route unasked. Such a route counts only where it may
// be the way in: the host has no other, and the interface was not one of ours.
bool carries_default_route(const Interface& interface) {
    const std::vector<DefaultRoute> routes = default_routes();
    const auto is_here = [&](const DefaultRoute& route) { return route.interface_index == interface.index; };
    const auto is_deliberate = [](const DefaultRoute& route) { return !route.advertised; };
    const bool advertised_ones_count =
        !InterfaceNote::read(interface.alias) && std::ranges::none_of(routes, is_deliberate);
    return std::ranges::any_of(routes, [&](const DefaultRoute& route) {
        return is_here(route) && (is_deliberate(route) || advertised_ones_count);
    });
}

}  // namespace cakewire::os
