// Hosts that the user names, by address or by name.
#pragma once

#include <string>
#include <vector>

#include "cakewire/config/json.hpp"

namespace cakewire::config {

/// As RFC 1123, 2.1 has it. A name that ends in digits is a mistyped address.
bool is_host_name(std::string_view name);

/// From a list of addresses or names, or one string of them with commas between. Throws UsageError.
std::vector<std::string> parse_ping_hosts(const Json& hosts);

}  // namespace cakewire::config
