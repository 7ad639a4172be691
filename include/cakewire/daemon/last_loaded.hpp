// A copy of the files that last loaded, from which a start falls back when the present ones are faulty.
//
// The copy is `last-loaded.cbor` in the state folder: a CBOR map, which is replaced whole.
//
//   version    1
//   path       of the configuration file; the copy serves no other
//   own        that file's bytes
//   imported   the bytes of each file that it names, by that name
//   failed     only after the ports did not open with a newer file: its bytes as `own`, the `error`, and the
//              Unix time `until` which a start avoids it
#pragma once

#include "cakewire/daemon/configuration_source.hpp"
#include "cakewire/os/background.hpp"

namespace cakewire::daemon {

class LastLoaded {
public:
    /// Says why a configuration cannot be run on this box, or else gives an empty string.
    using Obstacle = std::function<std::string(const config::Configuration&)>;

    /// Nothing is kept without both a file and a folder.
    LastLoaded(ConfigurationSource source, const std::filesystem::path& state_folder);

    /// The present files, or else as few of the last ones as it takes, with the fault. Throws the present
    /// files' UsageError if there is nothing to fall back on.
    [[nodiscard]] LoadedConfiguration load(const std::function<std::string()>& read_own,
                                           const Obstacle& obstacle, config::Warnings& warnings) const;

    /// Runs `work`, which must own all that it uses, on another thread. A failure is only a warning.
    void update(const std::function<void(const LastLoaded&)>& work, const os::Waiter& waiter,
                Duration timeout, config::Warnings& warnings) const;

    // These three write to the disk, and throw if they cannot.
    void remember(const ConfigurationFiles& files) const;
    /// Has the next start fall back, if it comes before `until` and finds the same file. For a fault that
    /// shows only as the ports open, which DPDK cannot try twice in one process.
    void remember_failure(const ConfigurationFiles& files, const std::string& error,
                          std::chrono::sys_seconds until) const;
    /// Takes in the changes that `save` wrote, without any edits of the file that were never loaded.
    void remember_save(const SavedFile& saved, const config::Configuration& loaded,
                       const config::Configuration& running) const;

private:
    struct Copy;

    [[nodiscard]] std::optional<Copy> read() const;
    [[nodiscard]] std::optional<Copy> read_or_warn(config::Warnings& warnings) const;
    void write(const Copy& copy) const;

    ConfigurationSource source_;
    std::filesystem::path path_;  ///< empty if nothing is kept
};

}  // namespace cakewire::daemon
