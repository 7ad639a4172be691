// The options that say what the test frames look like.
#pragma once

#include "cakewire/generator/pattern.hpp"
#include "cakewire/os/program.hpp"

namespace cakewire::generator {

/// Throws UsageError, and logs a warning if the frames cannot be quite as asked.
Pattern pattern_from(const os::CommandLine& line);

}  // namespace cakewire::generator
