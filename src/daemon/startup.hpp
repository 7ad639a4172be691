// What the daemon does before it opens a port, and for its next start once it has.
#pragma once

#include "cakewire/daemon/daemon.hpp"

namespace cakewire::daemon {

/// Fails the line open first, if that was asked for, so that nothing which goes wrong later can cut it. Then
/// loads the configuration, and waits for its ports to appear.
LoadedConfiguration start_up(const Options& options);

/// Records the ports that have opened, for a later start with a faulty file. A failure is only logged.
void remember_ports(const Options& options, const config::Configuration& running);

/// Keeps the files for a later start to fall back on; or, with a `failure`, has the next start avoid them.
void remember_files(const Options& options, ConfigurationFiles files,
                    const std::optional<std::string>& failure = {});

}  // namespace cakewire::daemon
