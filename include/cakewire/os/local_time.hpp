// The time on the wall, by which schedules go.
#pragma once

#include <ctime>

#include "cakewire/config/schedule.hpp"

namespace cakewire::os {

/// In the zone that $TZ names, or else the machine's, as it is set at the time of the call.
inline config::TimeOfWeek local_time_of_week(std::time_t unix_time) {
    constexpr int days_in_week = 7;
    ::tzset();
    std::tm local{};
    ::localtime_r(&unix_time, &local);
    const std::chrono::days since_monday{(local.tm_wday + days_in_week - 1) % days_in_week};
    return {since_monday + std::chrono::hours{local.tm_hour} + std::chrono::minutes{local.tm_min}};
}

}  // namespace cakewire::os
