// Finds the rules that will not do what their writer expects.
#include <fmt/core.h>

#include "cakewire/config/rules.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::config {
namespace {

using pipeline::MatchField;
using pipeline::Rule;

bool takes(const Rule& rule, MatchField field, Uint128 value) {
    return rule.condition(field).covers(pipeline::Range{value, value});
}

bool wants_ports_where_there_are_none(const Rule& rule) {
    for (unsigned protocol = 0; protocol < 256; ++protocol) {
        if (wire::has_ports(static_cast<wire::Protocol>(protocol)) &&
            takes(rule, MatchField::protocol, protocol))
            return false;
    }
    return !takes(rule, MatchField::lan_port, pipeline::no_port) ||
           !takes(rule, MatchField::wan_port, pipeline::no_port);
}

struct IpVersions {
    bool v4 = false;
    bool v6 = false;
};

IpVersions ip_versions_in(const pipeline::RangeSet& addresses) {
    // An IPv4 address is held as ::ffff:a.b.c.d, so this is what stands above its 32 bits.
    constexpr Uint128 ipv4_block = 0xffff;
    IpVersions versions;
    for (const pipeline::Range range : addresses.ranges()) {
        const Uint128 first_block = range.first >> 32U;
        const Uint128 last_block = range.last >> 32U;
        if (first_block <= ipv4_block && last_block >= ipv4_block) versions.v4 = true;
        if (first_block != ipv4_block || last_block != ipv4_block) versions.v6 = true;
    }
    return versions;
}

bool mixes_ip_versions(const Rule& rule) {
    const IpVersions lan = ip_versions_in(rule.condition(MatchField::lan));
    const IpVersions wan = ip_versions_in(rule.condition(MatchField::wan));
    const bool share_a_version = (lan.v4 && wan.v4) || (lan.v6 && wan.v6);
    return !share_a_version;
}

/// Says which earlier rules take all of `rule`'s packets, or returns an empty string. One rule may do that
/// alone. Several may do it together, if each covers `rule` in all fields but the same one.
std::string shadow_over(const Rule& rule, std::span<const Rule> earlier) {
    std::array<std::vector<pipeline::Range>, pipeline::match_field_count> taken;
    for (const Rule& other : earlier) {
        std::size_t gaps = 0;
        std::size_t gap = 0;
        for (std::size_t field = 0; field < pipeline::match_field_count && gaps < 2; ++field) {
            if (other.conditions[field].covers(rule.conditions[field])) continue;
            ++gaps;
            gap = field;
        }
        if (gaps == 0) return text::in_quotes(other.name) + " comes first and takes all of its packets";
        if (gaps == 1) std::ranges::copy(other.conditions[gap].ranges(), std::back_inserter(taken[gap]));
    }
    for (std::size_t field = 0; field < pipeline::match_field_count; ++field) {
        if (pipeline::RangeSet{taken[field]}.covers(rule.conditions[field]))
            return "the rules before it take all of its packets";
    }
    return {};
}

std::string why_it_never_matches(const Rule& rule, std::span<const Rule> earlier) {
    if (wants_ports_where_there_are_none(rule)) return "its protocol has no ports";
    if (mixes_ip_versions(rule)) return "one of its addresses is IPv4 and the other IPv6";
    return shadow_over(rule, earlier);
}

bool has_tins(const Settings& settings) {
    return settings.is_cake() && settings.cake.tins != queue::TinMode::besteffort;
}

bool needs_tins(const Rule& rule, Direction direction) {
    const bool chooses = rule.choice == Rule::Choice::fixed ||
                         (rule.choice == Rule::Choice::inherit && direction == Direction::down);
    return !rule.writes_dscp && (chooses || rule.bulk_after.bytes != 0) &&
           takes(rule, MatchField::direction, static_cast<unsigned>(direction));
}

}  // namespace

void warn_about_rules(const Rules& rules, const PerDirection<Settings>& settings, Warnings& warnings) {
    for (std::size_t index = 0; index < rules.parsed.size(); ++index) {
        const Rule& rule = rules.parsed[index];
        const std::string cause = why_it_never_matches(rule, std::span{rules.parsed}.first(index));
        if (!cause.empty())
            warnings.push_back(
                fmt::format("the rule {} can never match: {}", text::in_quotes(rule.name), cause));
    }
    for (const Direction direction : both_directions) {
        const auto is_lost = [&](const Rule& rule) { return needs_tins(rule, direction); };
        if (has_tins(settings[direction]) || std::ranges::none_of(rules.parsed, is_lost)) continue;
        warnings.push_back(fmt::format("rules choose tins, but {} has only one; give it cake with diffserv4",
                                       name_of(direction)));
    }
}

}  // namespace cakewire::config
