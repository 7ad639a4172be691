// Reads what `conntrack -E` and `conntrack -L` print, and /proc/net/nf_conntrack.
#pragma once

#include <string_view>

#include "cakewire/pipeline/nat_table.hpp"

namespace cakewire::config {

/// The mappings in one line, of which a connection that is not translated has none. Nothing if it is not such
/// a line.
std::optional<std::vector<pipeline::NatMapping>> parse_conntrack(std::string_view line);

}  // namespace cakewire::config
