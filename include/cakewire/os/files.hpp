// Small files, read and written whole.
#pragma once

#include <sys/types.h>

#include <filesystem>
#include <string>
#include <string_view>

#include "cakewire/config/configuration.hpp"
#include "cakewire/os/settled_file.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::os {

/// The path "-" means standard input. Throws UsageError if the file cannot be read, or is longer than
/// `longest_bytes`.
std::string read_file(const std::filesystem::path& path, std::size_t longest_bytes);

/// Reads the files that a configuration file names. A relative path starts from that file's folder. Gives up
/// on a disk that does not answer. With `settling`, it waits for a file that is being written.
config::FileReader files_beside(const std::filesystem::path& configuration_file,
                                const std::optional<Settling>& settling = {});

/// Reads and checks a configuration file. Throws a UsageError that names the file.
config::Configuration read_configuration(const std::filesystem::path& path, config::Warnings& warnings);

/// Writes atomically: after a crash the file holds the old text or the new. The file keeps its mode and
/// owner, and a symbolic link stays a link.
void replace_file(const std::filesystem::path& path, std::string_view text, mode_t mode_if_new = 0644);

/// The first line of a file in /sys or /proc; empty if there is none.
std::string first_line_of(const std::filesystem::path& path);

}  // namespace cakewire::os
