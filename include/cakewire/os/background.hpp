// Work that may block for ever, such as reading a file from a dead disk, kept off the control thread.
#pragma once

#include <functional>
#include <future>

#include "cakewire/os/clock.hpp"

namespace cakewire::os {

/// Leaves SIGINT, SIGTERM and SIGHUP to the control thread.
void block_control_signals();

/// Runs `work` on a thread that nobody joins, so `work` must own all that it uses.
void start_detached(std::function<void()> work);

/// How a thread waits for another.
struct Waiter {
    /// Returns false if `done` is not ready within `timeout`.
    [[nodiscard]] bool wait(const std::future<void>& done, Duration timeout) const;
    /// Runs `work`, which must own all that it uses, on another thread. Throws what `work` throws. Returns
    /// false if the work has not finished within `timeout`; it may still finish later.
    [[nodiscard]] bool run(std::function<void()> work, Duration timeout) const;

    std::function<void()> meanwhile = [] {};  ///< called every few milliseconds
    std::function<Instant()> clock = now;
};

}  // namespace cakewire::os
