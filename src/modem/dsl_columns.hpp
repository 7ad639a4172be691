// Some DSL modems put each direction's rate in the other's column of SNMP's tables.
#pragma once

#include "cakewire/modem/sources.hpp"

namespace cakewire::modem {

/// Throws std::runtime_error if that cannot be told.
bool are_swapped(const SyncRates& columns);

}  // namespace cakewire::modem
