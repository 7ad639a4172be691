// Reads what `conntrack -E` and `conntrack -L` print, and /proc/net/nf_conntrack.
#pragma once

#include <string_view>

#include "cakewire/pipeline/nat_table.hpp"

namespace cakewire::config {

/// Returns the mappings in one line; a connection that is not translated has none. Returns nothing if the
/// line is not conntrack's.
std::optional<std::vector<pipeline::NatMapping>> parse_conntrack(std::string_view line);

}  // namespace cakewire::config
