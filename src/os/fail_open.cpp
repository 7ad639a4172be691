#include "cakewire/os/fail_open.hpp"

#include <spdlog/spdlog.h>

#include <algorithm>

#include "cakewire/os/bypass.hpp"
#include "cakewire/os/files.hpp"
#include "cakewire/os/host_interface.hpp"
#include "cakewire/os/interface_claim.hpp"
#include "cakewire/os/name_clashes.hpp"
#include "cakewire/os/port_name.hpp"
#include "cakewire/os/ports_in_use.hpp"
#include "cakewire/os/shared_port.hpp"

namespace cakewire::os {
namespace {

constexpr const char* ports_file_name = "ports.json";
constexpr const char* cannot_be_bridged = "not on two kernel interfaces, so it cannot be bridged";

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

void require_ports_of_its_own(const config::Link& link, std::span<const config::Link> all) {
    if (link.lan == link.wan) throw std::runtime_error{"lan and wan must be two ports"};
    for (const std::string& port : {link.lan, link.wan}) {
        require_port(port);
        const auto names_it = [&](const config::Link& other) {
            return other.lan == port || other.wan == port;
        };
        if (std::ranges::count_if(all, names_it) > 1)
            throw std::runtime_error{fmt::format("the port {} is used twice; give each link its own", port)};
    }
}

/// Returns the wire end.
Interface provide_host_interface_of(const config::Link& link, std::span<const config::Link> all) {
    config::require_interface_name(link.host_interface);
    if (std::ranges::count(all, link.host_interface, &config::Link::host_interface) > 1) {
        throw std::runtime_error{
            fmt::format("the host interface {} is used twice; give each link its own", link.host_interface)};
    }
    return provide_host_interface(link.host_interface, link.lan).wire_end;
}

void start_bypass(const config::Link& link, std::span<const config::Link> all, const BypassOptions& options) {
    require_ports_of_its_own(link, all);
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
        if (!link.host_interface.empty()) members.push_back(provide_host_interface_of(link, all));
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

/// Those of the link's ports that are bypassed or have a stand-in, and all the others in their bypasses.
PortNames ports_to_put_back(const config::Link& link) {
    PortNames names;
    for (const std::string& name : {link.lan, link.wan}) {
        const std::optional<Interface> port = find_interface(name);
        if (!port || is_made_by_cakewire(*port)) continue;
        if (stand_in_for(*port)) names.insert(port->name);
        for (const Interface& member : members_of_bypass(bypass_member_for(*port))) {
            const Interface other = port_behind(member).value_or(member);
            if (!is_made_by_cakewire(other)) names.insert(other.name);
        }
    }
    return names;
}

void put_back(const PortNames& ports) {
    // All are claimed first, so that nothing is touched if a live cakewired has one.
    std::vector<InterfaceClaim> ends;
    ends.reserve(ports.size());
    for (const std::string& port : ports) ends.emplace_back(port, true);
    for (const InterfaceClaim& end : ends) {
        const Interface member = bypass_member_for(require_interface(end.at_start().name));
        for (const Interface& other : members_of_bypass(member)) {
            const bool has_lost_its_port = belongs_to_shared_port(other) && !port_behind(other);
            if (is_wire_end(other) || has_lost_its_port) delete_interface(other.index);
        }
        end_bypass(member);
        stop_sharing(end.at_start());
        end.restore();
    }
}

void forget_shared_ports(const std::filesystem::path& state_folder, const PortNames& ports) {
    PortNames shared = read_shared_ports(state_folder);
    const std::size_t forgotten =
        std::erase_if(shared, [&](const std::string& name) { return ports.contains(name); });
    if (forgotten != 0) write_shared_ports(state_folder, shared);
}

void stop_bypass(const config::Link& link, const std::filesystem::path& state_folder) {
    PortNames ports = ports_to_put_back(link);
    for (const std::string& name : {link.lan, link.wan}) {
        if (ports.empty() && PortName::parse(name).kind == PortName::Kind::interface) require_port(name);
    }
    put_back(ports);
    ports.insert({link.lan, link.wan});
    forget_shared_ports(state_folder, ports);
}

/// Switches the bypass of one link among `all`, and returns its state.
using BypassSwitch =
    std::function<std::string(const config::Link& link, std::span<const config::Link> all, bool is_fallback)>;

/// Switches the named links. If there are none or one fails, it also switches those that last ran, except any
/// that has a port of a link that was switched.
BypassReport switch_named_or_last(const std::function<std::vector<config::Link>()>& name_links,
                                  const std::filesystem::path& state_folder,
                                  const BypassSwitch& switch_link) {
    BypassReport report;
    std::vector<config::Link> named;
    try {
        named = name_links();
    } catch (const std::exception&) {
        report.file_error = std::current_exception();
    }
    // One link's trouble must not keep the others from being switched.
    PortNames switched;
    const auto attempt = [&](const config::Link& link, std::span<const config::Link> all, bool is_fallback) {
        try {
            report.outcomes.push_back({link.name, switch_link(link, all, is_fallback), false, is_fallback});
            switched.insert({link.lan, link.wan});
        } catch (const std::exception& error) {
            report.outcomes.push_back({link.name, error.what(), true, is_fallback});
        }
    };
    for (const config::Link& link : named) attempt(link, named, false);
    if (!named.empty() && std::ranges::none_of(report.outcomes, &BypassOutcome::failed)) return report;

    try {
        const std::vector<config::Link> last = remembered_links(state_folder);
        for (const config::Link& link : last) {
            if (!switched.contains(link.lan) && !switched.contains(link.wan)) attempt(link, last, true);
        }
    } catch (const std::exception& error) {
        report.outcomes.push_back({"the ports that last ran", error.what(), true, true});
    }
    return report;
}

std::string on_last_ports(std::string_view state, const config::Link& link) {
    return fmt::format("{} on {} and {}, the ports that last ran", state, link.lan, link.wan);
}

}  // namespace

BypassReport start_bypasses(const std::function<std::vector<config::Link>()>& name_links,
                            const BypassOptions& options) {
    const auto start = [&](const config::Link& link, std::span<const config::Link> all,
                           bool is_fallback) -> std::string {
        if (!can_be_bypassed(link)) return cannot_be_bridged;
        start_bypass(link, all, options);
        return is_fallback ? on_last_ports("bridged", link) : "bridged, without shaping";
    };
    return switch_named_or_last(name_links, options.state_folder, start);
}

BypassReport stop_bypasses(const std::function<std::vector<config::Link>()>& name_links,
                           const std::filesystem::path& state_folder) {
    std::size_t named = 0;
    const auto stop = [&](const config::Link& link, std::span<const config::Link> all,
                          bool is_fallback) -> std::string {
        if (!is_fallback) named = all.size();
        // A mistake in naming one link must not cut another's line.
        if (named != 0 && named < all.size())
            throw std::runtime_error{"left as it is, since it may not be a link that was meant"};
        stop_bypass(link, state_folder);
        if (!can_be_bypassed(link)) return cannot_be_bridged;
        return is_fallback ? on_last_ports("not bridged", link) : "not bridged";
    };
    return switch_named_or_last(name_links, state_folder, stop);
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
