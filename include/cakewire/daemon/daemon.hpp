// The appliance, from start to stop.
#pragma once

#include "cakewire/control/http.hpp"
#include "cakewire/daemon/configuration_source.hpp"
#include "cakewire/dataplane/dataplane.hpp"

namespace cakewire::daemon {

struct Options {
    ConfigurationSource source;
    std::optional<std::filesystem::path> socket;  ///< without one, the default path if it can be had
    std::optional<control::HttpAddress> http;
    dataplane::Options dataplane;
};

/// Returns at SIGINT or SIGTERM, with the ports closed and the interfaces as they were.
void run(const Options& options);

}  // namespace cakewire::daemon
