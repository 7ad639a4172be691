// Which CPUs this process may use, and pinning a thread to one.
#pragma once

#include <string_view>
#include <vector>

namespace cakewire::os {

std::vector<unsigned> allowed_cpus();

/// Parses a list such as "1", "2,3" or "4-7". A CPU may repeat. Throws UsageError if a CPU cannot be used.
std::vector<unsigned> parse_cpu_list(std::string_view text);

void pin_this_thread(unsigned cpu);

}  // namespace cakewire::os
