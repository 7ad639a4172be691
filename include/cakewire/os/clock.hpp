// The machine's steady clock. DPDK rounds the TSC's frequency to 10 MHz, which would put a rate out by up to
// a quarter of a percent; the steady clock is exact, and is read only once a burst.
#pragma once

#include <ctime>

#include "cakewire/base/units.hpp"

namespace cakewire::os {

inline Instant now() { return Instant{std::chrono::steady_clock::now().time_since_epoch()}; }

inline std::chrono::sys_seconds wall_time() {
    return floor<std::chrono::seconds>(std::chrono::system_clock::now());
}

inline timespec to_timespec(Duration duration) { return {duration / 1s, (duration % 1s).count()}; }

}  // namespace cakewire::os
