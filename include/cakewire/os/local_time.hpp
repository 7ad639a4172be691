// The time on the wall, by which schedules go, and in which people ask for history. The zone is the one that
// $TZ names, or else the machine's, as it is set at the time of the call.
#pragma once

#include <ctime>

#include "cakewire/config/schedule.hpp"

namespace cakewire::os {

config::TimeOfWeek local_time_of_week(std::time_t unix_time);

/// From an age such as "12h", a date with or without a time and a zone, the latest such time of day, "now",
/// "today", "yesterday", or Unix time. Throws UsageError.
std::time_t parse_moment(std::string_view written, std::time_t now);
std::string format_moment(std::int64_t unix_time);

}  // namespace cakewire::os
