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
/// The same for the end of a period. A time of day that would not be after `since` is the next such time, so
/// that 19:00 to 07:00 is one night.
std::time_t parse_end_of_period(std::string_view written, std::time_t since, std::time_t now);
/// Nothing unless the text is an age.
std::optional<std::chrono::seconds> parse_age(std::string_view written);
std::string format_moment(std::int64_t unix_time);

/// Whether the kernel says that a time service keeps the clock right.
bool is_clock_synchronised();

}  // namespace cakewire::os
