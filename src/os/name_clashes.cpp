#include "cakewire/os/name_clashes.hpp"

#include <fmt/core.h>

#include "cakewire/os/bypass.hpp"
#include "cakewire/os/host_interface.hpp"
#include "cakewire/os/relay.hpp"
#include "cakewire/os/shared_port.hpp"

namespace cakewire::os {

bool is_made_by_cakewire(const Interface& interface) {
    return is_bypass_bridge(interface) || is_wire_end(interface) || is_relay_end(interface) ||
           belongs_to_shared_port(interface) || find_host_interface(interface.name);
}

Interface require_port(const std::string& name) {
    Interface port = require_interface(name);
    if (!is_made_by_cakewire(port)) return port;
    throw std::runtime_error{fmt::format(
        "{} is an interface that cakewire made, and cannot be a port; `cakewire doctor` lists the ports",
        name)};
}

std::vector<std::string> name_clashes(const config::Configuration& configuration) {
    std::vector<std::string> reasons;
    for (const config::Link& link : configuration.links) {
        const auto check = [&](std::string_view key, const std::string& name, const auto& require) {
            try {
                if (find_interface(name)) require(name);
            } catch (const std::runtime_error& error) {
                reasons.push_back(fmt::format("{}: {}: {}", link.name, key, error.what()));
            }
        };
        check("lan", link.lan, require_port);
        check("wan", link.wan, require_port);
        check("host-interface", link.host_interface, require_free_for_host_interface);
    }
    return reasons;
}

}  // namespace cakewire::os
