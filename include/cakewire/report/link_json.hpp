// What is known of a link beyond its two queues, as JSON: round trips, history, the verdict, rules.
#pragma once

#include "cakewire/config/rules.hpp"
#include "cakewire/pipeline/setup.hpp"
#include "cakewire/sense/rate_controller.hpp"
#include "cakewire/sense/verdict.hpp"

namespace cakewire::report {

/// `lan` and `wan`, each a histogram with the latest second's median.
Json round_trips_json(const sense::Monitor& monitor);

/// A column for each figure, with a row for each second and the oldest first.
Json history_json(const std::deque<sense::Second>& history);

/// Gives each tin of a direction's JSON its `rate_bps`, at which packets entered it in the latest second.
void add_tin_rates(Json& direction_json, const std::deque<sense::Second>& history, Direction direction);

/// Each in plain words, with the next step.
Json verdicts_json(const std::vector<sense::Verdict>& verdicts);

/// Each rule's name, action and hits. `rule_set` was made from `rules`.
Json rules_json(const config::Rules& rules, const pipeline::RuleSet* rule_set);

Json autorate_json(const sense::RateController& controller);
Json nat_json(const pipeline::NatTable& table);

}  // namespace cakewire::report
