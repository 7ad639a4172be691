// Turns the settings of OpenWrt's SQM into a configuration that shapes as they did.
#pragma once

#include "cakewire/config/keywords.hpp"

namespace cakewire::config {

struct SqmQueue {
    std::string name;
    std::string up;  ///< as keywords
    std::string down;
};

/// Reads a UCI file, the output of `uci show`, or the shell form, however it was saved. Returns the enabled
/// queues, or all if none is enabled. `notes` names what was ignored. Throws UsageError.
std::vector<SqmQueue> import_sqm(std::string_view bytes, Warnings& notes);

}  // namespace cakewire::config
