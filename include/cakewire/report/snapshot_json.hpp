// The snapshot as the control socket and the page give it.
#pragma once

#include "cakewire/report/snapshot.hpp"

namespace cakewire::report {

/// The result of `stats`.
Json stats_json(const Snapshot& snapshot);
/// As stats_json(), with each link's keywords, its history, and its `limit` busiest hosts and flows each way.
Json overview_json(const Snapshot& snapshot, std::size_t limit);

/// The `limit` busiest of each direction in `directions`, as one list.
Json flows_json(const LinkSnapshot& link, std::span<const Direction> directions, std::size_t limit);
Json hosts_json(const LinkSnapshot& link, std::span<const Direction> directions, std::size_t limit);
/// Adds the first `limit` of these flows to such a list.
void append_flows(Json& list, const std::vector<sense::FlowUsage>& flows, Direction direction,
                  std::size_t limit, const LinkSnapshot& link);

Json rules_json(const std::vector<RuleStatus>& rules);

}  // namespace cakewire::report
