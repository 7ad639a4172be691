// Gets links bypassed while nothing shapes them, even when the configuration that names them is at fault.
#pragma once

#include <filesystem>
#include <functional>

#include "cakewire/config/configuration.hpp"

namespace cakewire::os {

struct BypassOptions {
    bool force = false;  ///< allow an interface that carries the default route and cannot be shared
    /// Sets what shaping will need, so that the NICs are reset before the line depends on them. Otherwise
    /// interfaces that are not bridged yet are first put back as they were before a cakewired was killed.
    bool prepare_for_shaping = false;
    std::filesystem::path
        state_folder{};  ///< where ports.json and shared-ports.json are kept; empty if nowhere
};

struct BypassOutcome {
    std::string link;
    std::string state;  ///< what was done, or the error if `failed`
    bool failed = false;
    bool is_fallback = false;  ///< the outcome concerns the ports that last ran, not the ones named
};

struct BypassReport {
    std::vector<BypassOutcome> outcomes{};
    std::exception_ptr file_error{};  ///< what kept the links from being named
};

/// Bridges each link that `name_links` gives. If `name_links` throws, or a link cannot be bridged, the ports
/// that last ran are bridged instead. Ports that the box itself uses are shared. A link is refused untouched
/// if a port is named twice, was made by cakewire, or is held by a live cakewired.
BypassReport start_bypasses(const std::function<std::vector<config::Link>()>& name_links,
                            const BypassOptions& options);

/// Takes apart each bypass that a named port is in, puts all its ports back as they were, and removes its
/// host interfaces. The ports are no longer shared, and are struck from those in the state folder, if one is
/// given. A link fails if it names a port that is not there, and has no bypass. Falls back as
/// start_bypasses() does, unless fewer links are named than last ran.
BypassReport stop_bypasses(const std::function<std::vector<config::Link>()>& name_links,
                           const std::filesystem::path& state_folder);

[[nodiscard]] bool can_be_bypassed(const config::Link& link);

/// Writes ports.json in the folder: a configuration file that has only the links' names and ports.
void remember_ports(const std::filesystem::path& state_folder, const config::Configuration& configuration);

}  // namespace cakewire::os
