// A log that cannot hold the daemon up, even if standard error is a pipe that nobody reads.
#pragma once

namespace cakewire::os {

/// From now on, lines that standard error does not take wait in a bounded backlog. Those that do not fit are
/// dropped, and a later line says how many. Call this before any other thread starts.
void log_without_blocking();

}  // namespace cakewire::os
