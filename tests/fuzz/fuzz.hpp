// What the libFuzzer targets share. A UsageError is a right answer; anything else that is thrown is a
// finding.
#pragma once

#include <cstdint>
#include <stdexcept>
#include <string_view>

#include "cakewire/base/errors.hpp"

namespace cakewire::fuzz {

/// Each target defines it.
void try_input(std::string_view input);

inline void require(bool holds, const char* property) {
    if (!holds) throw std::logic_error{property};
}

}  // namespace cakewire::fuzz
