// Small files, read and written whole.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include "cakewire/config/configuration.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::os {

/// "-" is standard input. Throws UsageError if it cannot be read, or is longer than `longest_bytes`.
std::string read_file(const std::filesystem::path& path, std::size_t longest_bytes);

/// Throws UsageError, which names the file.
config::Configuration read_configuration(const std::filesystem::path& path, config::Warnings& warnings);

/// After a crash the file holds the old text or the new. It keeps its mode and owner, and a link stays a
/// link.
void replace_file(const std::filesystem::path& path, std::string_view text);

/// The first line of a file in /sys or /proc; empty if there is none.
std::string first_line_of(const std::filesystem::path& path);

}  // namespace cakewire::os
