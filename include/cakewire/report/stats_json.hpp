// Statistics as JSON. A direction has the fields of `tc -s -j qdisc`, under the same names and units.
#pragma once

#include "cakewire/config/json.hpp"
#include "cakewire/config/settings.hpp"
#include "cakewire/queue/stats.hpp"
#include "cakewire/sense/census.hpp"

namespace cakewire::report {

Json direction_json(const config::Settings& settings, const queue::Stats& stats);

/// Percentiles, and how many samples lie within each of a few bounds.
Json histogram_json(const Histogram& histogram);
Json microseconds_or_null(std::optional<Duration> time);

Json flow_json(const sense::FlowUsage& flow);
Json host_json(const sense::HostUsage& host);

}  // namespace cakewire::report
