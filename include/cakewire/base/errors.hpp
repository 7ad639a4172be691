// The failure that is the user's to mend. Programs exit with 2 on it, and with 1 on any other exception.
#pragma once

#include <stdexcept>
#include <string>
#include <string_view>

namespace cakewire {

/// Wrong usage or settings. The message names the cause and the way out.
class UsageError : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

/// Runs `action`, and starts the message of any UsageError with where the fault is.
template <typename Action>
auto with_context(std::string_view where, Action&& action, const char* joint = ": ") {
    try {
        return action();
    } catch (const UsageError& error) {
        throw UsageError{std::string{where} + joint + error.what()};
    }
}

}  // namespace cakewire
