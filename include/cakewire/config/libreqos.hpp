// Reads the two files that billing systems write for LibreQoS: ShapedDevices.csv and network.json.
#pragma once

#include "cakewire/config/subscribers.hpp"

namespace cakewire::config {

/// The most that either file, or a configuration file, may hold.
inline constexpr std::size_t longest_file_bytes = limits_of_file.bytes;

/// Returns a file's bytes. Throws UsageError.
using FileReader = std::function<std::string(const std::string& path)>;

struct LibreQosFiles {
    std::string devices;
    std::string network{};  ///< empty for a flat network

    friend bool operator==(const LibreQosFiles&, const LibreQosFiles&) = default;
};

/// The sites and subscribers of both files, however they were saved. Throws one UsageError with a line for
/// each fault, which gives its file, row and column.
SubscriberChanges import_libreqos(const LibreQosFiles& files, const FileReader& read, Warnings& warnings);

}  // namespace cakewire::config
