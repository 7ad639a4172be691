// The keys of a link that can each be read by themselves, and changed live: all but its name, its ports and
// its subscribers. The file, the socket and `undo` share this one reader.
#pragma once

#include "cakewire/config/configuration.hpp"

namespace cakewire::config {

inline constexpr auto simple_link_keys =
    std::to_array<std::string_view>({"up", "down", "rules", "schedule", "libreqos", "ping", "names",
                                     "no-history", "infrastructure", "unlisted-prefix"});

/// `up`, `down` and `names` change what they name, and the others are replaced. Throws UsageError, whose
/// message starts with `prefix` and the key.
void read_link_key(Link& link, std::string_view key, const Json& value, const std::string& prefix,
                   Warnings& warnings);

/// What read_link_key() would take to give a new link this value.
Json link_value(const Link& link, std::string_view key);

}  // namespace cakewire::config
