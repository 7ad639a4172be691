// The appliance, from start to stop.
#pragma once

#include "cakewire/control/http.hpp"
#include "cakewire/daemon/configuration_source.hpp"
#include "cakewire/daemon/site.hpp"
#include "cakewire/dataplane/dataplane.hpp"

namespace cakewire::daemon {

struct Options {
    ConfigurationSource source;
    std::optional<std::filesystem::path> socket;  ///< without one, the default path if it can be had
    std::optional<control::HttpAddress> http;
    VisitorsRead visitors_read = VisitorsRead::totals;
    std::filesystem::path state_folder;  ///< empty if nothing is to be kept
    ByteSize history_size;
    Duration wait{};  ///< how long to wait for ports that are missing at the start
    dataplane::Options dataplane;
};

/// Returns at SIGINT or SIGTERM, with the ports closed and the interfaces as they were, or else failed open.
void run(const Options& options);

}  // namespace cakewire::daemon
