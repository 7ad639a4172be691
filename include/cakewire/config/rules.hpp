// Rules as JSON: a list of objects, of which the first that matches a packet counts.
#pragma once

#include "cakewire/base/direction.hpp"
#include "cakewire/config/json.hpp"
#include "cakewire/config/keywords.hpp"
#include "cakewire/pipeline/rule.hpp"

namespace cakewire::config {

inline constexpr std::size_t most_rules = 1024;
inline constexpr std::size_t most_rule_values = 16384;  ///< addresses, ports and the like, in all rules

struct Rules {
    friend bool operator==(const Rules& one, const Rules& other) { return one.written == other.written; }

    Json written = Json::array();  ///< kept so that the rules are shown and saved in their writer's words
    std::vector<pipeline::Rule> parsed;
};

/// Throws UsageError, whose message starts with `path`.
Rules parse_rules(const Json& list, const std::string& path);

/// From a number, or a name such as "ef". Throws UsageError.
std::uint8_t parse_dscp(std::string_view text);

/// Warns of rules that can never match, or whose tins these settings do not have.
void warn_about_rules(const Rules& rules, const PerDirection<Settings>& settings, Warnings& warnings);

/// What a rule that parse_rules() has accepted does, as in "tin voice, bulk-after 10mb".
std::string action_of(const Json& rule);

Json rules_schema();

}  // namespace cakewire::config
