// Where the configuration comes from: a file, the command line, or a one-link file with options over it.
#pragma once

#include <filesystem>
#include <map>
#include <optional>

#include "cakewire/config/configuration.hpp"

namespace cakewire::daemon {

/// The bytes of a configuration file, and of the files that it names.
struct ConfigurationFiles {
    friend bool operator==(const ConfigurationFiles&, const ConfigurationFiles&) = default;

    std::string own{};
    std::map<std::string, std::string> imported{};
};

struct SavedFile {
    std::string before;
    std::string after;
};

/// Only a restart can change a link's ports or its host interface.
bool have_same_ports(const config::Link& one, const config::Link& other);

struct LoadedConfiguration {
    config::Configuration in_file;
    config::Configuration wanted;  ///< with the options over it
    ConfigurationFiles files{};
    std::string fault{};  ///< of the present files, if these are the last ones that loaded
};

struct ConfigurationSource {
    /// The file's bytes, or none if there is no file. Throws UsageError.
    [[nodiscard]] std::string read() const;
    /// Reads each file that the configuration names, once it has settled.
    [[nodiscard]] config::FileReader imported_files() const;
    /// Parses the file's bytes, and applies the options over them. Throws UsageError.
    [[nodiscard]] LoadedConfiguration parse(std::string bytes, const config::FileReader& read_imported,
                                            config::Warnings& warnings) const;
    /// Writes `running` to the file atomically. Keeps the file's comments and mode, and any edits made since
    /// the file held `loaded`.
    [[nodiscard]] SavedFile save(const config::Configuration& loaded, const config::Configuration& running,
                                 config::Warnings& warnings) const;

    std::filesystem::path file{};  ///< empty if there is none
    config::PortOptions ports{};
    PerDirection<std::optional<std::string>> keywords{};
    std::optional<std::string> ping{};
};

}  // namespace cakewire::daemon
