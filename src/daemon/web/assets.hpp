// The dashboard's files, built into the program so that a copy of it still serves them.
#pragma once

#include <string_view>

namespace cakewire::daemon {

/// Empty if there is no such file. embed.py writes its definition.
std::string_view web_asset(std::string_view name);

}  // namespace cakewire::daemon
