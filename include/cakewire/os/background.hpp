// Work that may block for ever, such as reading a file from a dead disk, kept off the control thread.
#pragma once

#include <functional>

#include "cakewire/base/units.hpp"

namespace cakewire::os {

/// Leaves SIGINT, SIGTERM and SIGHUP to the control thread.
void block_control_signals();

/// On a thread that nobody joins, so `work` must own all that it uses.
void start_detached(std::function<void()> work);

/// Runs `work`, which must own all that it uses, and calls `meanwhile` every few milliseconds until it is
/// done. Throws what `work` throws. False if it has not finished within `patience`; it may still do so later.
bool run_in_background(std::function<void()> work, const std::function<void()>& meanwhile, Duration patience);

}  // namespace cakewire::os
