// Where the configuration comes from: a file, the command line, or a one-link file with options over it.
#pragma once

#include <filesystem>
#include <optional>

#include "cakewire/config/configuration.hpp"

namespace cakewire::daemon {

struct LoadedConfiguration {
    config::Configuration in_file;
    config::Configuration wanted;  ///< with the options over it
};

struct ConfigurationSource {
    /// The file's bytes, or none if there is no file. Throws UsageError.
    [[nodiscard]] std::string read() const;
    /// Parses the file's bytes, and applies the options over them. Throws UsageError.
    [[nodiscard]] LoadedConfiguration parse(std::string_view bytes, config::Warnings& warnings) const;
    /// Writes `running` to the file atomically. Keeps the file's comments and mode, and any edits made since
    /// the file held `loaded`.
    [[nodiscard]] config::Warnings save(const config::Configuration& loaded,
                                        const config::Configuration& running) const;

    std::filesystem::path file{};  ///< empty if there is none
    config::PortOptions ports{};
    PerDirection<std::optional<std::string>> keywords{};
    std::optional<std::string> ping{};
};

}  // namespace cakewire::daemon
