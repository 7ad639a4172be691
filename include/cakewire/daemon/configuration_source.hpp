// Where the configuration comes from: a file, the command line, or a one-link file with options over it.
#pragma once

#include <filesystem>
#include <optional>

#include "cakewire/config/configuration.hpp"

namespace cakewire::daemon {

struct ConfigurationSource {
    /// Throws UsageError.
    [[nodiscard]] config::Configuration load(config::Warnings& warnings) const;
    /// Atomically, keeping the file's comments and mode.
    void save(const config::Configuration& configuration) const;

    std::filesystem::path file;  ///< empty if there is none
    std::optional<std::string> lan;
    std::optional<std::string> wan;
    PerDirection<std::optional<std::string>> keywords;
};

}  // namespace cakewire::daemon
