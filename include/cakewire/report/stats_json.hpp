// Statistics as JSON. A direction has the fields of `tc -s -j qdisc`, under the same names and units.
#pragma once

#include "cakewire/config/json.hpp"
#include "cakewire/config/settings.hpp"
#include "cakewire/queue/stats.hpp"
#include "cakewire/report/snapshot.hpp"

namespace cakewire::report {

Json direction_json(const config::Settings& settings, const queue::Stats& stats,
                    const sense::TinDelays& delays = {});

/// Percentiles, and how many samples lie within each bound.
Json histogram_json(const Histogram& histogram, std::span<const int> bounds_us = delay_bounds_us);
Json microseconds_or_null(std::optional<Duration> time);

Json name_or_null(const std::string& name);

Json usage_json(const sense::Usage& usage);
Json flow_json(const sense::FlowUsage& flow);
Json host_json(const sense::HostUsage& host);

}  // namespace cakewire::report
