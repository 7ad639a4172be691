#include "cakewire/os/fail_open.hpp"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <set>

#include "cakewire/os/bypass.hpp"
#include "cakewire/os/files.hpp"
#include "cakewire/os/host_interface.hpp"
#include "cakewire/os/interface_claim.hpp"
#include "cakewire/os/port_name.hpp"
#include "cakewire/os/ports_in_use.hpp"
#include "cakewire/os/shared_port.hpp"

namespace cakewire::os {
namespace {

constexpr const char* ports_file_name = "ports.json";

std::vector<config::Link> remembered_links(const std::filesystem::path& state_folder) {
    const std::filesystem::path file = state_folder / ports_file_name;
    std::error_code unreachable;
    if (state_folder.empty() || !exists(file, unreachable)) return {};
    config::Warnings none;
    return read_configuration(file, none).links;
}

/// Adds the link's ports that are shared now to those in the state folder.
void remember_shared_ports(const std::filesystem::path& state_folder, const config::Link& link) {
    const PortNames before = read_shared_ports(state_folder);
    PortNames shared = before;
    for (const std::string& name : {link.lan, link.wan}) {
        if (is_shared(require_interface(name))) shared.insert(name);
    }
    if (shared != before) write_shared_ports(state_folder, shared);
}

void share_ports_in_use(const std::array<Interface, 2>& ports, const BypassOptions& options) {
    for (const Interface& port : ports_to_share(ports, read_shared_ports(options.state_folder))) {
        try {
            share_port(port, true);
        } catch (const std::exception& error) {
            refuse_if_cut_off(port, error, options.force);
            spdlog::warn("{}", error.what());
        }
    }
    stand_in_for_managed_ports(ports);
}

/// Puts back the shared ports that were in the members' bypass when the link had other ports.
void release_former_shared_ports(std::span<const Interface> members) {
    for (const Interface& other : list_interfaces()) {
        const std::optional<Interface> port = port_behind(other);
        if (!port || !is_bypassed(other) ||
            std::ranges::count(members, other.index, &Interface::index) != 0 ||
            std::ranges::count(members, other.master_index, &Interface::master_index) == 0)
            continue;
        const InterfaceClaim claim{port->name, true};
        stop_sharing(*port);
        claim.restore();
    }
}

void start_bypass(const config::Link& link, const BypassOptions& options) {
    if (link.lan == link.wan) throw std::runtime_error{"lan and wan must be two ports"};
    // A port that carries the default route is shared, and is refused only if that fails.
    std::array<InterfaceClaim, 2> ends{InterfaceClaim{link.lan, true}, InterfaceClaim{link.wan, true}};
    share_ports_in_use({ends[0].at_start(), ends[1].at_start()}, options);
    std::vector<Interface> members;
    for (InterfaceClaim& end : ends) {
        members.push_back(bypass_member_for(end.at_start()));
        // No bridge makes a port that has a stand-in promiscuous, so it is prepared for the bypass too.
        if (options.prepare_for_shaping || belongs_to_shared_port(members.back())) {
            end.prepare();
        } else if (!is_bypassed(end.at_start())) {
            end.restore();
        }
    }
    release_former_shared_ports(members);
    // The line comes before the host interface, whose name may be at fault.
    std::exception_ptr host_error;
    try {
        if (!link.host_interface.empty()) {
            config::require_interface_name(link.host_interface);
            members.push_back(provide_host_interface(link.host_interface, link.lan).wire_end);
        }
    } catch (const std::exception&) {
        host_error = std::current_exception();
    }
    bridge_together(members);
    for (const Interface& member : members) set_interface_up(member.index, true);
    try {
        if (!options.state_folder.empty()) remember_shared_ports(options.state_folder, link);
    } catch (const std::exception& error) {
        spdlog::warn("cannot keep the shared ports, so this box may get no address at boot: {}",
                     error.what());
    }
    if (host_error) std::rethrow_exception(host_error);
}

void stop_bypass(const config::Link& link) {
    std::vector<InterfaceClaim> ends;
    for (const std::string& port : {link.lan, link.wan}) {
        const std::optional<Interface> interface = find_interface(port);
        if (interface && (is_bypassed(*interface) || stand_in_for(*interface))) ends.emplace_back(port, true);
    }
    for (const InterfaceClaim& end : ends) {
        const Interface member = bypass_member_for(end.at_start());
        remove_host_interfaces_beside(member);
        end_bypass(member);
        stop_sharing(end.at_start());
        end.restore();
    }
}

void forget_shared_ports(const std::filesystem::path& state_folder, const config::Link& link) {
    PortNames shared = read_shared_ports(state_folder);
    const std::size_t forgotten = shared.erase(link.lan) + shared.erase(link.wan);
    if (forgotten != 0) write_shared_ports(state_folder, shared);
}

BypassOutcome outcome_of(const config::Link& link, std::string success, const std::function<void()>& step) {
    if (!can_be_bypassed(link)) return {link.name, "not on two kernel interfaces, so it cannot be bridged"};
    try {
        step();
        return {link.name, std::move(success)};
    } catch (const std::exception& error) {
        return {link.name, error.what(), true};
    }
}

}  // namespace

BypassReport start_bypasses(const std::function<std::vector<config::Link>()>& name_links,
                            const BypassOptions& options) {
    BypassReport report;
    std::vector<config::Link> named;
    try {
        named = name_links();
    } catch (const std::exception&) {
        report.file_error = std::current_exception();
    }
    // One link's trouble must not leave the others cut off.
    std::set<std::string> bridged_ports;
    for (const config::Link& link : named) {
        report.outcomes.push_back(
            outcome_of(link, "bridged, without shaping", [&] { start_bypass(link, options); }));
        if (!report.outcomes.back().failed) bridged_ports.insert({link.lan, link.wan});
    }
    if (!named.empty() && std::ranges::none_of(report.outcomes, &BypassOutcome::failed)) return report;

    try {
        for (const config::Link& link : remembered_links(options.state_folder)) {
            if (bridged_ports.contains(link.lan) || bridged_ports.contains(link.wan)) continue;
            const std::string state =
                fmt::format("bridged on {} and {}, the ports that last ran", link.lan, link.wan);
            report.outcomes.push_back(outcome_of(link, state, [&] { start_bypass(link, options); }));
            report.outcomes.back().is_fallback = true;
        }
    } catch (const std::exception& error) {
        report.outcomes.push_back({"the ports that last ran", error.what(), true, true});
    }
    return report;
}

BypassReport stop_bypasses(const std::vector<config::Link>& links,
                           const std::filesystem::path& state_folder) {
    BypassReport report;
    for (const config::Link& link : links) {
        report.outcomes.push_back(outcome_of(link, "not bridged", [&] {
            stop_bypass(link);
            forget_shared_ports(state_folder, link);
        }));
    }
    return report;
}

bool can_be_bypassed(const config::Link& link) {
    return PortName::parse(link.lan).kind == PortName::Kind::interface &&
           PortName::parse(link.wan).kind == PortName::Kind::interface;
}

void remember_ports(const std::filesystem::path& state_folder, const config::Configuration& configuration) {
    config::Configuration names_only;
    for (const config::Link& link : configuration.links)
        names_only.links.push_back(
            {.name = link.name, .lan = link.lan, .wan = link.wan, .host_interface = link.host_interface});
    Json ports = config::to_json(names_only);
    for (Json& link : ports["links"]) {
        for (const char* key : {"up", "down"}) link.erase(key);
    }
    create_directories(state_folder);
    replace_file(state_folder / ports_file_name, config::dump_json(ports, 2) + "\n");
}

}  // namespace cakewire::os
