// The error for wrong usage or settings. A program exits with 2 on a UsageError, and with 1 on any other
// exception.
#pragma once

#include <stdexcept>
#include <string>
#include <string_view>

namespace cakewire {

/// The message names the cause and the way out.
class UsageError : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

/// Runs `action`, and starts the message of any UsageError with where the fault is.
template <typename Action>
auto with_context(std::string_view where, Action&& action, const char* separator = ": ") {
    try {
        return action();
    } catch (const UsageError& error) {
        throw UsageError{std::string{where} + separator + error.what()};
    }
}

}  // namespace cakewire
