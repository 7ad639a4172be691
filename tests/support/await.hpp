// Waits for a result that comes later, as the control thread's loop would.
#pragma once

#include <thread>

#include "cakewire/os/later.hpp"

namespace cakewire::testing {

/// `meanwhile` runs between polls.
template <typename Result>
Result await(
    os::Later<Result> later, const std::function<void()>& meanwhile = [] {}) {
    for (;; meanwhile()) {
        if (std::optional<Result> result = later.poll()) return std::move(*result);
        std::this_thread::sleep_for(200us);
    }
}

}  // namespace cakewire::testing
