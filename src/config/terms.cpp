#include "cakewire/config/terms.hpp"

#include <fmt/core.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/quantity.hpp"
#include "cakewire/config/settings_json.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::config {
namespace {

constexpr auto subscriber_terms =
    std::to_array<std::string_view>({"plan", "down", "up", "min-down", "min-up", "weight", "schedule"});
constexpr auto site_terms = std::to_array<std::string_view>({"down", "up", "schedule"});

/// All but "plan" and "schedule".
std::span<const std::string_view> keys_of_window(Holder holder) {
    const std::span<const std::string_view> keys =
        keys_of_terms(holder == Holder::site ? holder : Holder::plan);
    return keys.first(keys.size() - 1);
}

Rate rate_in(const Json& value, Warnings& warnings) {
    require_type(value, value.is_string(), "a rate with a unit, such as \"10mbit\"");
    const std::string_view text = text::trimmed(value.get_ref<const std::string&>());
    if (std::string warning = rate_warning(text); !warning.empty()) add_warning(warnings, std::move(warning));
    return parse_rate(text);
}

/// The settings, with all that this holder can use put back to the defaults.
Settings unused_part_of(Settings settings, Holder holder) {
    const Settings defaults;
    const bool ingress = settings.shaper.ingress;
    settings.shaper = defaults.shaper;
    if (holder == Holder::site) {
        settings.shaper.ingress = ingress;
        return settings;
    }
    settings.cake = {.queues = settings.cake.queues};
    settings.memlimit = defaults.memlimit;
    settings.wash = defaults.wash;
    return settings;
}

void check_values(const Json& values, Holder holder, Warnings& warnings) {
    for (const Direction direction : both_directions) {
        Entitlement own;
        own.apply(values, direction, warnings);
        const char* key = name_of(direction);
        if (!own.settings.is_cake())
            throw UsageError{fmt::format("{}: each subscriber has a CAKE, so leave the discipline out", key)};
        if (unused_part_of(own.settings, holder) != Settings{}) {
            add_warning(warnings,
                        fmt::format("{} {} has words with no effect, since {}", key,
                                    text::in_quotes(dump_json(values[key])),
                                    holder == Holder::site
                                        ? "a site has only a rate and framing"
                                        : "nat, mac-hosts, queues, split-gso and autorate are the link's"));
        }
        const Rate cap = own.settings.shaper.bandwidth;
        if (cap.limited() && own.minimum > cap) {
            add_warning(warnings,
                        fmt::format("min-{} {} is above the cap of {}, which is all that it will get", key,
                                    format_rate(own.minimum), format_rate(cap)));
        }
    }
}

Terms read_terms(const Json& object, Holder holder, Warnings& warnings) {
    Terms terms;
    for (const std::string_view key : keys_of_terms(holder)) {
        if (const auto value = object.find(key); value != object.end())
            terms.written[std::string{key}] = *value;
    }
    if (terms.written.contains("plan")) {
        const std::string plan = string_member(terms.written, "plan");
        terms.plan = with_context("plan", [&] { return checked_name(plan); });
    }
    check_values(terms.written, holder, warnings);
    if (!terms.written.contains("schedule")) return terms;
    terms.schedule = parse_schedule(terms.written["schedule"], keys_of_window(holder), "schedule");
    for (std::size_t index = 0; index < terms.schedule->windows.size(); ++index) {
        const auto check = [&] { check_values(terms.schedule->windows[index].values, holder, warnings); };
        with_context(fmt::format("schedule[{}]", index), check, ".");
    }
    return terms;
}

}  // namespace

std::span<const std::string_view> keys_of_terms(Holder holder) {
    if (holder == Holder::site) return site_terms;
    return std::span{subscriber_terms}.subspan(holder == Holder::plan ? 1 : 0);
}

SharedTerms TermsReader::read(const Json& object, Holder holder) {
    std::string fingerprint;
    for (const std::string_view key : keys_of_terms(holder)) {
        const auto value = object.find(key);
        // A string's length keeps it apart from what follows, and is much quicker than writing it as JSON.
        if (value != object.end() && value->is_string()) {
            const auto& text = value->get_ref<const std::string&>();
            fingerprint.append(std::to_string(text.size())).append("'").append(text);
        } else if (value != object.end()) {
            fingerprint += dump_json(*value);
        }
        fingerprint += '\n';
    }
    SharedTerms& known = known_[fingerprint];
    if (!known) {
        Terms terms = read_terms(object, holder, warnings_);
        terms.fingerprint = std::move(fingerprint);
        known = std::make_shared<const Terms>(std::move(terms));
    }
    return known;
}

// The link's `ingress` is about the bottleneck before the box, which a subscriber's cap is not.
Entitlement Entitlement::inherited_from(Settings link) {
    link.shaper.bandwidth = {};
    link.shaper.ingress = false;
    link.autorate = {};
    return {std::move(link)};
}

void Entitlement::apply(const Json& values, Direction direction, Warnings& warnings) {
    const char* key = name_of(direction);
    if (const auto cap = values.find(key); cap != values.end())
        settings = apply_rate_or_settings(settings, *cap, key, warnings);
    const char* minimum_key = direction == Direction::up ? "min-up" : "min-down";
    if (const auto least = values.find(minimum_key); least != values.end())
        minimum = with_context(minimum_key, [&] { return rate_in(*least, warnings); });
    if (const auto number = values.find("weight"); number != values.end()) {
        weight = with_context("weight", [&] {
            require_type(*number, number->is_number_integer(), "a whole number");
            return static_cast<std::uint32_t>(parse_integer(number->dump(), 1, largest_subscriber_weight));
        });
    }
}

void Entitlement::apply(const Terms& terms, const Terms* plan, Direction direction, TimeOfWeek time) {
    Warnings already_given;
    if (plan != nullptr) apply(plan->written, direction, already_given);
    apply(terms.written, direction, already_given);
    const Schedule* schedule = schedule_of(terms, plan);
    if (schedule == nullptr) return;
    for (const Window& window : schedule->windows) {
        if (window.holds(time)) apply(window.values, direction, already_given);
    }
}

Settings apply_rate_or_settings(const Settings& base, const Json& value, const std::string& path,
                                Warnings& warnings) {
    if (!value.is_object()) {
        with_context(path, [&] {
            require_type(value, value.is_string(), "a rate, such as \"50mbit\", or CAKE's settings");
        });
    }
    const std::string_view text = value.is_string() ? text::trimmed(value.get_ref<const std::string&>()) : "";
    if (text.find_first_of("+-.0123456789") != 0) return apply_json(base, value, path, warnings);
    if (text.find(' ') != std::string_view::npos)
        return apply_json(base, fmt::format("bandwidth {}", text), path, warnings);
    Settings settings = base;
    settings.shaper.bandwidth = with_context(path, [&] { return rate_in(value, warnings); });
    settings.autorate.from_bandwidth = false;
    if (!settings.shaper.bandwidth.limited())
        add_warning(warnings, text::in_quotes(text) +
                                  " means no cap at all, as it does to tc; to cut someone off, give 1kbit");
    return settings;
}

const Schedule* schedule_of(const Terms& terms, const Terms* plan) {
    if (terms.schedule) return &*terms.schedule;
    return plan != nullptr && plan->schedule ? &*plan->schedule : nullptr;
}

std::string checked_name(std::string_view name) {
    name = text::trimmed(name);
    if (name.empty() || name.size() > longest_name_bytes || text::has_control_characters(name))
        throw UsageError{
            fmt::format("must be 1 to {} bytes, with no control characters", longest_name_bytes)};
    return std::string{name};
}

void add_warning(Warnings& warnings, std::string warning) {
    constexpr std::size_t most_warnings = 1000;
    if (warnings.size() == most_warnings)
        warnings.emplace_back("there are more warnings, which are left out");
    if (warnings.size() < most_warnings && std::ranges::find(warnings, warning) == warnings.end())
        warnings.push_back(std::move(warning));
}

Json terms_schema(Holder holder) {
    const Json cap{{"$ref", "#/definitions/settings"}};
    const Json minimum{{"type", "string"}, {"description", "A rate that is guaranteed."}};
    Json properties{{"down", cap}, {"up", cap}};
    if (holder != Holder::site) {
        properties["min-down"] = minimum;
        properties["min-up"] = minimum;
        properties["weight"] = {{"type", "integer"}, {"minimum", 1}, {"maximum", largest_subscriber_weight}};
    }
    properties["schedule"] = schedule_schema(properties);
    return properties;
}

}  // namespace cakewire::config
