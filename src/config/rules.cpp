#include "cakewire/config/rules.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <set>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/configuration.hpp"
#include "cakewire/config/quantity.hpp"
#include "cakewire/text/text.hpp"
#include "cakewire/wire/mac.hpp"

namespace cakewire::config {
namespace {

using pipeline::Range;
using pipeline::Rule;
using Ranges = std::vector<Range>;
using Named = std::pair<std::string_view, unsigned>;

constexpr auto tin_names = std::to_array<Named>({{"bulk", pipeline::tin_dscp::bulk},
                                                 {"best-effort", pipeline::tin_dscp::best_effort},
                                                 {"besteffort", pipeline::tin_dscp::best_effort},
                                                 {"video", pipeline::tin_dscp::video},
                                                 {"voice", pipeline::tin_dscp::voice}});
constexpr auto pass_names = std::to_array<Named>(
    {{"first", static_cast<unsigned>(wire::Pass::first)}, {"free", static_cast<unsigned>(wire::Pass::free)}});
constexpr auto protocol_names = std::to_array<Named>({{"icmp", 1},
                                                      {"igmp", 2},
                                                      {"tcp", 6},
                                                      {"udp", 17},
                                                      {"gre", 47},
                                                      {"esp", 50},
                                                      {"icmpv6", 58},
                                                      {"sctp", 132}});
constexpr auto dscp_names =
    std::to_array<Named>({{"cs0", 0},   {"le", 1},    {"cs1", 8},   {"af11", 10}, {"af12", 12}, {"af13", 14},
                          {"cs2", 16},  {"af21", 18}, {"af22", 20}, {"af23", 22}, {"cs3", 24},  {"af31", 26},
                          {"af32", 28}, {"af33", 30}, {"cs4", 32},  {"af41", 34}, {"af42", 36}, {"af43", 38},
                          {"cs5", 40},  {"va", 44},   {"nqb", 45},  {"ef", 46},   {"cs6", 48},  {"cs7", 56}});

unsigned value_named(std::string_view text, std::span<const Named> names) {
    const auto found = std::ranges::find(names, text::lower_case(text), &Named::first);
    if (found != names.end()) return found->second;
    std::vector<std::string_view> known;
    std::ranges::transform(names, std::back_inserter(known), &Named::first);
    throw UsageError{text::in_quotes(text) + " is not a name that is known here" +
                     text::suggestion(text, known)};
}

unsigned number_or_name(std::string_view text, unsigned highest, std::span<const Named> names) {
    const bool named = !names.empty() && text.find_first_of("-0123456789") != 0;
    return named ? value_named(text, names) : static_cast<unsigned>(parse_integer(text, 0, highest));
}

Ranges number_range(std::string_view text, unsigned highest, std::span<const Named> names = {}) {
    const std::size_t dash = text.find('-', 1);
    const unsigned first = number_or_name(text::trimmed(text.substr(0, dash)), highest, names);
    const unsigned last = dash == std::string_view::npos
                              ? first
                              : number_or_name(text::trimmed(text.substr(dash + 1)), highest, names);
    if (last < first) throw UsageError{text::in_quotes(text) + " is backwards; put the lower number first"};
    return {{first, last}};
}

Range range_of(const wire::Prefix& prefix) {
    const Uint128 first = prefix.start.number();
    return {first, prefix.bits == 128 ? first : first | ~Uint128{} >> prefix.bits};
}

Ranges prefix_ranges(std::string_view text) {
    const std::optional<wire::Prefix> prefix = wire::Prefix::parse(text);
    if (!prefix)
        throw UsageError{text::in_quotes(text) + " is not an address or a prefix, such as 192.168.1.0/24"};
    const Range range = range_of(*prefix);
    const Range ipv4 = range_of(wire::Prefix::parse("0.0.0.0/0").value());
    // IPv4's addresses are held among IPv6's, but no IPv6 prefix means them.
    if (range.first >= ipv4.first || range.last < ipv4.last) return {range};
    if (range.last == ipv4.last) return {{range.first, ipv4.first - 1}};
    return {{range.first, ipv4.first - 1}, {ipv4.last + 1, range.last}};
}

Ranges mac_range(std::string_view text) {
    const std::optional<wire::Mac> mac = wire::Mac::parse(text);
    if (!mac) throw UsageError{text::in_quotes(text) + " is not a MAC address, such as 02:00:5e:10:00:01"};
    return {{mac->number, mac->number}};
}

Ranges direction_range(std::string_view text) {
    const auto direction = static_cast<unsigned>(parse_direction(text));
    return {{direction, direction}};
}

Ranges port_range(std::string_view text) { return number_range(text, 65535); }

struct Condition {
    const char* key;
    Ranges (*read)(std::string_view);
    const char* help;
};

/// What a rule can match on, in the order of pipeline::MatchField.
constexpr std::array<Condition, pipeline::match_field_count> conditions{{
    {"direction", direction_range, "up or down."},
    {"lan", prefix_ranges,
     "The address on the LAN side, or a prefix. With nat, also the one behind the router."},
    {"wan", prefix_ranges, "The address on the WAN side, or a prefix."},
    {"mac", mac_range, "The MAC address on the LAN side."},
    {"vlan", [](std::string_view text) { return number_range(text, 4095); },
     "The outermost VLAN; 0 is none."},
    {"protocol", [](std::string_view text) { return number_range(text, 255, protocol_names); },
     "A name, such as udp, or a number."},
    {"lan-port", port_range, "The port on the LAN side, or a range such as 3478-3481."},
    {"wan-port", port_range, "The port on the WAN side, or a range."},
    {"dscp", [](std::string_view text) { return number_range(text, 63, dscp_names); },
     "The arriving DSCP: a name, such as ef, or a number."},
}};
constexpr std::array action_keys{"tin", "set-dscp", "bulk-after", "pass"};

std::string word_from(const Json& value) {
    require_type(value, value.is_string() || value.is_number_integer(), "a string or a whole number");
    return value.is_string() ? std::string{text::trimmed(value.get_ref<const std::string&>())} : value.dump();
}

Ranges read_condition(const Condition& condition, const Json& value) {
    if (value.is_array() && value.empty()) throw UsageError{"an empty list matches nothing; leave it out"};
    Ranges all;
    for (const Json& one : value.is_array() ? value : Json::array({value}))
        std::ranges::copy(condition.read(word_from(one)), std::back_inserter(all));
    return all;
}

void read_choice(Rule& rule, const Json& json) {
    rule.writes_dscp = json.contains("set-dscp");
    if (rule.writes_dscp && json.contains("tin"))
        throw UsageError{"tin: the DSCP that is set chooses the tin; give 'tin' or 'set-dscp'"};
    const char* key = rule.writes_dscp ? "set-dscp" : "tin";
    if (!json.contains(key)) return;
    with_context(key, [&] {
        const std::string word = word_from(json[key]);
        rule.choice = text::lower_case(word) == "inherit" ? Rule::Choice::inherit : Rule::Choice::fixed;
        if (rule.choice == Rule::Choice::inherit) return;
        rule.dscp = static_cast<std::uint8_t>(rule.writes_dscp ? number_or_name(word, 63, dscp_names)
                                                               : value_named(word, tin_names));
    });
}

void read_pass(Rule& rule, const Json& json) {
    if (!json.contains("pass")) return;
    with_context("pass", [&] {
        if (json.contains("tin")) throw UsageError{"a packet that passes is in no tin; give 'pass' or 'tin'"};
        require_type(json["pass"], json["pass"].is_string(), R"("first" or "free")");
        rule.pass = static_cast<wire::Pass>(value_named(word_from(json["pass"]), pass_names));
    });
}

Rule read_rule(const Json& json, std::size_t index) {
    Rule rule{.name = name_member(json, "name", fmt::format("rule {}", index + 1), 64)};
    if (rule.name.empty()) throw UsageError{"name: must not be empty"};
    for (std::size_t field = 0; field < conditions.size(); ++field) {
        const Condition& condition = conditions[field];
        rule.conditions[field] = pipeline::RangeSet{
            json.contains(condition.key)
                ? with_context(condition.key, [&] { return read_condition(condition, json[condition.key]); })
                : Ranges{{0, pipeline::highest_values[field]}}};
    }
    read_choice(rule, json);
    read_pass(rule, json);
    if (json.contains("bulk-after"))
        rule.bulk_after =
            with_context("bulk-after", [&] { return parse_size(word_from(json["bulk-after"])); });
    return rule;
}

}  // namespace

std::uint8_t parse_dscp(std::string_view text) {
    return static_cast<std::uint8_t>(number_or_name(text, wire::dscp_count - 1, dscp_names));
}

Rules parse_rules(const Json& list, const std::string& path) {
    with_context(path, [&] { require_type(list, list.is_array(), "a list"); });
    if (list.size() > most_rules)
        throw UsageError{fmt::format("{}: there can be at most {}", path, most_rules)};
    std::vector<std::string_view> keys{"name"};
    std::ranges::transform(conditions, std::back_inserter(keys), &Condition::key);
    keys.insert(keys.end(), action_keys.begin(), action_keys.end());

    Rules rules;
    rules.written = list;
    std::set<std::string> names;
    std::size_t values = 0;
    for (const Json& json : list) {
        const std::string where = fmt::format("{}[{}]", path, rules.parsed.size());
        with_context(where, [&] { require_object(json, keys); });
        for (const Json& member : json) values += member.is_array() ? member.size() : 0;
        if (values > most_rule_values)
            throw UsageError{fmt::format("{}: the lists in all rules can hold at most {} values", where,
                                         most_rule_values)};
        const Rule& rule = rules.parsed.emplace_back(with_context(
            where, [&] { return read_rule(json, rules.parsed.size()); }, "."));
        const bool is_new = names.insert(rule.name).second;
        if (!is_new)
            throw UsageError{
                fmt::format("{}.name: {} names two rules; rename one", where, text::in_quotes(rule.name))};
    }
    return rules;
}

std::string action_of(const Json& rule) {
    std::vector<std::string> parts;
    for (const char* key : action_keys) {
        if (rule.contains(key)) parts.push_back(fmt::format("{} {}", key, word_from(rule[key])));
    }
    return parts.empty() ? "keep" : fmt::format("{}", fmt::join(parts, ", "));
}

Json rules_schema() {
    const Json word = Json::array({"string", "integer"});
    Json properties{{"name", {{"type", "string"}, {"minLength", 1}, {"maxLength", 64}}}};
    for (const Condition& condition : conditions) {
        properties[condition.key] = {{"description", condition.help},
                                     {"type", {"string", "integer", "array"}},
                                     {"items", {{"type", word}}}};
    }
    properties["tin"] = {{"description", "bulk, best-effort, video, voice or inherit."}, {"type", "string"}};
    properties["set-dscp"] = {{"description", "The DSCP to write, or inherit."}, {"type", word}};
    properties["bulk-after"] = {{"description", "The size beyond which a flow sinks to Bulk."},
                                {"type", word}};
    properties["pass"] = {{"description", "first, to go ahead of every queue; or free, to go uncharged too."},
                          {"type", "string"}};
    return {{"description", "The first rule that matches a packet counts."},
            {"type", "array"},
            {"maxItems", most_rules},
            {"items", {{"type", "object"}, {"additionalProperties", false}, {"properties", properties}}}};
}

}  // namespace cakewire::config
