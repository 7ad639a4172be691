// Holds open the small files that share the history's folder, so that they can be put back with it.
#pragma once

#include <array>
#include <map>

#include "cakewire/os/files.hpp"
#include "file_watch.hpp"

namespace cakewire::history {

class OtherStateFiles {
public:
    /// Call this while the history is in place. A file that is missing then was deleted on purpose.
    void follow(const std::filesystem::path& folder) {
        for (const char* name : names) {
            const auto held = held_.find(name);
            if (held != held_.end() && held->second.is_in_place()) continue;
            held_.erase(name);
            std::error_code unreachable;
            if (exists(folder / name, unreachable)) held_.try_emplace(name, folder / name);
        }
    }

    /// Moves each to `folder`, unless that has a file of its name, which is newer.
    void move_to(const std::filesystem::path& folder) {
        for (const auto& [name, file] : held_) {
            if (!exists(folder / name))
                os::replace_file(folder / name, os::read_file(file.lasting_path(), SIZE_MAX - 1), 0600);
            if (file.path() != folder / name) file.remove_if_in_place();
        }
        held_.clear();
    }

private:
    static constexpr std::array names{"access.json", "certificate.pem", "last-loaded.cbor", "ports.json",
                                      "shared-ports.json"};

    std::map<std::string, FileWatch> held_;
};

}  // namespace cakewire::history
