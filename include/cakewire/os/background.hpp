// Work that may block for ever, such as reading a file from a dead disk, kept off the control thread.
#pragma once

#include <functional>
#include <future>

#include "cakewire/base/units.hpp"

namespace cakewire::os {

/// Leaves SIGINT, SIGTERM and SIGHUP to the control thread.
void block_control_signals();

/// Runs `work` on a thread that nobody joins, so `work` must own all that it uses.
void start_detached(std::function<void()> work);

/// Calls `meanwhile` every few milliseconds until `done` is ready. Returns false if that takes over
/// `timeout`.
bool wait_until_ready(const std::future<void>& done, const std::function<void()>& meanwhile,
                      Duration timeout);

/// Runs `work`, which must own all that it uses, and calls `meanwhile` every few milliseconds until the work
/// is done. Throws what `work` throws. Returns false if the work has not finished within `timeout`; it may
/// still finish later.
bool run_in_background(std::function<void()> work, const std::function<void()>& meanwhile, Duration timeout);

}  // namespace cakewire::os
