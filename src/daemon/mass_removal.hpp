// Refuses files that have lost many of their subscribers, as when an export from billing was cut short.
// The configuration file is one source of subscribers, and a link's LibreQoS files are another.
#pragma once

#include "cakewire/config/configuration.hpp"

namespace cakewire::daemon {

/// Throws UsageError if `removed` has more than ten of one source's subscribers, and more than a fifth of
/// them.
void refuse_mass_removal(const config::Link& before, const std::vector<std::string>& removed,
                         const std::string& own_file);

/// The same between two starts. Other links or ports take a restart, so `reload --force` could not accept the
/// file. Its own subscribers are then left to its author, and only imports that it still names are checked.
void refuse_mass_removal_at_start(const config::Configuration& before, const config::Configuration& after,
                                  const std::string& own_file);

}  // namespace cakewire::daemon
