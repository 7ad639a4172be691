// Names in a configuration that belong to the wrong kind of interface on this machine.
#pragma once

#include "cakewire/config/configuration.hpp"
#include "cakewire/os/netlink.hpp"

namespace cakewire::os {

/// Whether the interface is a bypass, or either end of a host interface, a relay or a stand-in.
bool is_made_by_cakewire(const Interface& interface);

/// As require_interface(), but also throws if cakewire made the interface.
Interface require_port(const std::string& name);

/// Says which ports are interfaces that cakewire made, and which host interfaces have the name of one that it
/// did not make. Unlike a missing port, neither ends with waiting.
std::vector<std::string> name_clashes(const config::Configuration& configuration);

}  // namespace cakewire::os
