#include "cakewire/os/fail_open.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "cakewire/os/bypass.hpp"
#include "cakewire/os/files.hpp"
#include "cakewire/os/host_interface.hpp"
#include "cakewire/os/interface_claim.hpp"
#include "cakewire/os/port_name.hpp"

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

void start_bypass(const config::Link& link, const BypassOptions& options) {
    if (link.lan == link.wan) throw std::runtime_error{"lan and wan must be two ports"};
    std::array<InterfaceClaim, 2> ends{InterfaceClaim{link.lan, options.force},
                                       InterfaceClaim{link.wan, options.force}};
    std::vector<Interface> members;
    for (InterfaceClaim& end : ends) {
        if (options.prepare_for_shaping) {
            end.prepare();
        } else if (!is_bypassed(end.at_start())) {
            end.restore();
        }
        members.push_back(end.at_start());
    }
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
    if (host_error) std::rethrow_exception(host_error);
}

void stop_bypass(const config::Link& link) {
    std::vector<InterfaceClaim> ends;
    for (const std::string& port : {link.lan, link.wan}) {
        const std::optional<Interface> interface = find_interface(port);
        if (interface && is_bypassed(*interface)) ends.emplace_back(port, true);
    }
    for (const InterfaceClaim& end : ends) {
        remove_host_interfaces_beside(end.at_start());
        end_bypass(end.at_start());
        end.restore();
    }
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

BypassReport stop_bypasses(const std::vector<config::Link>& links) {
    BypassReport report;
    for (const config::Link& link : links)
        report.outcomes.push_back(outcome_of(link, "not bridged", [&] { stop_bypass(link); }));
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
