// Runs one reading in a child process.
#pragma once

#include "cakewire/modem/sources.hpp"

namespace cakewire::modem {

inline constexpr Duration longest_reading = 6s;

struct ChildResult {
    int status = 0;  ///< as a shell gives it
    std::string output;
};

/// `work` writes to standard output, and returns the exit status. The child, and all that it has started, end
/// before this returns. Throws if that takes too long, or the output is.
ChildResult run_child(const std::function<int()>& work, bool keeps_standard_error);

/// For a modem that we ask ourselves. Throws what `ask` throws, as a std::runtime_error.
SyncRates ask_in_child(const std::function<PerDirection<std::uint64_t>()>& ask, Rate unit);

}  // namespace cakewire::modem
