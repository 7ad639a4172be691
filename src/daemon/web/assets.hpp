// The page's files, built into the program so that a copy of it still serves them.
#pragma once

#include <string_view>

namespace cakewire::daemon {

/// The built-in file of this name, or an empty string if there is none. embed.py writes the definition.
std::string_view web_asset(std::string_view name);

}  // namespace cakewire::daemon
