#include "cakewire/config/schedule.hpp"

#include <fmt/core.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/base/number.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::config {
namespace {

using std::chrono::minutes;

constexpr auto day_names = std::to_array<std::string_view>(
    {"monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"});
constexpr unsigned days_in_week = day_names.size();
constexpr minutes whole_day = std::chrono::hours{24};

unsigned day_named(std::string_view text) {
    constexpr std::size_t fewest_letters = 3;
    const std::string word = text::lower_case(text::trimmed(text));
    const auto* const day =
        std::ranges::find_if(day_names, [&](std::string_view name) { return name.starts_with(word); });
    if (word.size() < fewest_letters || day == day_names.end())
        throw UsageError{text::in_quotes(word) + " is not a day; write days such as 'mon-fri' or 'sat,sun'"};
    return static_cast<unsigned>(day - day_names.begin());
}

unsigned days_in(const Json& value) {
    unsigned days = 0;
    if (value.is_array() && !value.empty()) {
        for (const Json& part : value) days |= days_in(part);
        return days;
    }
    require_type(value, value.is_string(), "days, such as \"mon-fri\" or \"sat,sun\"");
    for (const std::string_view range : text::split(value.get_ref<const std::string&>(), ',')) {
        const std::size_t dash = range.find('-');
        unsigned day = day_named(range.substr(0, dash));
        const unsigned last = dash == std::string_view::npos ? day : day_named(range.substr(dash + 1));
        for (; day != last; day = (day + 1) % days_in_week) days |= 1U << day;
        days |= 1U << last;
    }
    return days;
}

minutes time_in(const Json& window, const std::string& key, std::string_view fallback) {
    const std::string written = string_member(window, key, fallback);
    const std::vector<std::string_view> parts = text::split(text::trimmed(written), ':');
    if (parts.size() == 2 && parts[0].size() <= 2 && parts[1].size() == 2) {
        const auto hour = number_in<unsigned>(parts[0]);
        const auto minute = number_in<unsigned>(parts[1]);
        const minutes time = std::chrono::hours{hour.value_or(0)} + minutes{minute.value_or(0)};
        if (hour && minute && *minute < 60 && time <= whole_day) return time;
    }
    throw UsageError{fmt::format("{}: {} is not a time of day; write one from 00:00 to 24:00", key,
                                 text::in_quotes(written))};
}

Window read_window(const Json& json) {
    constexpr unsigned every_day = (1U << days_in_week) - 1;
    Window window{.days = every_day, .from = time_in(json, "from", "00:00"), .values = json};
    if (json.contains("days")) window.days = with_context("days", [&] { return days_in(json["days"]); });
    // A window that ends no later than it starts runs on into the next day.
    window.length = time_in(json, "to", "24:00") - window.from;
    if (window.length <= minutes{0}) window.length += whole_day;
    for (const char* key : {"days", "from", "to"}) window.values.erase(key);
    return window;
}

}  // namespace

bool Window::holds(TimeOfWeek time) const {
    constexpr minutes week = days_in_week * whole_day;
    const minutes since_first_opening = (time.minutes - from + week) % week;
    const auto day = static_cast<unsigned>(since_first_opening / whole_day);
    return (days >> day & 1U) != 0 && since_first_opening % whole_day < length;
}

bool Schedule::is_alike_at(TimeOfWeek one, TimeOfWeek other) const {
    return std::ranges::all_of(
        windows, [&](const Window& window) { return window.holds(one) == window.holds(other); });
}

Schedule parse_schedule(const Json& list, std::span<const std::string_view> keys, const std::string& path) {
    with_context(path, [&] {
        require_type(list, list.is_array() && list.size() <= most_windows,
                     fmt::format("a list of at most {} windows", most_windows));
    });
    std::vector<std::string_view> allowed{"days", "from", "to"};
    allowed.insert(allowed.end(), keys.begin(), keys.end());
    Schedule schedule;
    schedule.written = list;
    for (const Json& json : list) {
        const std::string where = fmt::format("{}[{}]", path, schedule.windows.size());
        with_context(where, [&] { require_object(json, allowed); });
        schedule.windows.push_back(with_context(
            where, [&] { return read_window(json); }, "."));
        if (schedule.windows.back().values.empty())
            throw UsageError{where + R"(: sets nothing; add a value, such as "down": "5mbit")"};
    }
    return schedule;
}

Json schedule_schema(Json values) {
    const Json time{{"type", "string"}, {"pattern", "^[0-2]?[0-9]:[0-5][0-9]$"}};
    values["days"] = {{"type", {"string", "array"}},
                      {"description", "On which the window opens, such as mon-fri or sat,sun."}};
    values["from"] = time;
    values["to"] = time;
    return {{"description", "Other values for some hours, in local time."},
            {"type", "array"},
            {"maxItems", most_windows},
            {"items", {{"type", "object"}, {"additionalProperties", false}, {"properties", values}}}};
}

}  // namespace cakewire::config
