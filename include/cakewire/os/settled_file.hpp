// Reads a file that another program may be writing. Half of a CSV file is a valid CSV file, so only time and
// the writer's descriptor tell that it is whole.
#pragma once

#include <filesystem>
#include <string>

#include "cakewire/base/units.hpp"

namespace cakewire::os {

struct Settling {
    Duration quiet = 1s;  ///< a file has settled when it has not changed for this long
    /// The same while a program has the file open for writing. Some never close it.
    Duration quiet_while_open = 60s;
    Duration longest_wait = 6s;
};

/// As read_file(), once the file has settled. Throws UsageError if it has not within the longest wait.
std::string read_settled_file(const std::filesystem::path& path, std::size_t longest_bytes,
                              const Settling& settling = {});

}  // namespace cakewire::os
