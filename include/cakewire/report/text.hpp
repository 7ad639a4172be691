// Statistics for people, made from their JSON so that a client can print what the appliance sent.
#pragma once

#include "cakewire/config/json.hpp"
#include "cakewire/config/settings.hpp"

namespace cakewire::report {

/// The line of `tc qdisc show`, for one direction.
std::string qdisc_line(const Json& direction);
/// What `tc -s` prints below that line.
std::string qdisc_statistics(const Json& direction);
/// qdisc_line() and qdisc_statistics(), followed by the counters that tc does not have.
std::string status_text(const Json& direction);

/// These three take one link from the result of `stats`.
std::string verdicts_text(const Json& link);
std::string round_trips_text(const Json& link);
/// The grade, and how the pings and the modem are doing.
std::string line_text(const Json& link);
/// As in "3 min ago".
std::string time_ago(const Json& milliseconds);

std::string flows_table(const Json& flows);
std::string hosts_table(const Json& hosts);
std::string rules_table(const Json& rules);

/// These take the rows of `usage`, `devices`, `changes` and `events`. `local_time` is given Unix time.
using TimeWriter = std::string (*)(std::int64_t);
std::string usage_table(const Json& rows);
std::string usage_csv(const Json& rows);
std::string devices_table(const Json& devices);
std::string changes_table(const Json& changes, TimeWriter local_time);
std::string events_table(const Json& events, TimeWriter local_time);

/// What is in force, with the cost of a small and a full packet.
Json settings_summary(const config::Settings& settings);
std::string settings_summary_text(const Json& summary);

}  // namespace cakewire::report
