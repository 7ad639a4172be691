// The commands that ask who used the line and what happened to it, and that name and forget devices.
#include <fmt/core.h>
#include <spdlog/spdlog.h>

#include <map>

#include "cakewire/config/hosts.hpp"
#include "cakewire/os/local_time.hpp"
#include "cakewire/report/text.hpp"
#include "cakewire/text/text.hpp"
#include "command.hpp"

namespace cakewire::tool {
namespace {

constexpr std::int64_t most_listed = 1'000'000;

/// An age goes as a time below zero, which the daemon counts back from the history's own time.
Json period_params(const os::CommandLine& line) {
    require_operands(line, 0, 0);
    Json params = link_params(line);
    const std::time_t now = std::time(nullptr);
    std::time_t since = 0;
    for (const std::string option : {"since", "until"}) {
        const std::optional<std::string> text = line.text(option);
        if (!text || (option == "until" && *text == "now")) continue;
        const std::time_t time = with_context("--" + option, [&] {
            return option == "since" ? os::parse_moment(*text, now)
                                     : os::parse_end_of_period(*text, since, now);
        });
        const std::int64_t age =
            std::min<std::int64_t>(os::parse_age(*text).value_or(0s).count(), UINT32_MAX);
        params[option] = age != 0 ? -age : time;
        since = time;
    }
    return params;
}

void sort_by_bytes(Json::array_t& rows) {
    std::multimap<std::uint64_t, Json, std::greater<>> sorted;
    for (Json& row : rows) {
        const auto bytes =
            row.at("up_bytes").get<std::uint64_t>() + row.at("down_bytes").get<std::uint64_t>();
        sorted.emplace(bytes, std::move(row));
    }
    rows.clear();
    for (auto& [bytes, row] : sorted) rows.push_back(std::move(row));
}

/// A long list comes in parts, in an order that traffic cannot change meanwhile, and is sorted here.
Json list_usage(control::Client client, Json params, std::size_t limit) {
    constexpr std::size_t rows_in_a_part = 20'000;
    params["limit"] = std::min(limit, rows_in_a_part);
    Json result = client.call("usage", params);
    if (limit <= rows_in_a_part || result.at("total") <= rows_in_a_part) return result;
    params["after"] = 0;
    result = client.call("usage", params);
    auto& rows = result.at("rows").get_ref<Json::array_t&>();
    params.update(
        {{"since", result.at("since")}, {"until", result.at("until")}, {"after", result.at("next")}});
    while (!params["after"].is_null()) {
        Json part = client.call("usage", params);
        for (Json& row : part.at("rows")) rows.push_back(std::move(row));
        params["after"] = part.at("next");
    }
    sort_by_bytes(rows);
    result.at("total") = rows.size();
    rows.resize(std::min(rows.size(), limit));
    return result;
}

int usage(const os::CommandLine& line) {
    if (line.has("csv") && line.has("json")) throw UsageError{"give --csv or --json, not both"};
    const Json params = period_params(line);
    const auto limit = line.integer<std::int64_t>("limit", 1, most_listed).value_or(INT64_MAX);
    const Json result = list_usage(connect(line), params, static_cast<std::size_t>(limit));
    log_warnings_in(result);
    const Json& rows = result.at("rows");
    const std::string period = fmt::format("from {} to {}", os::format_moment(result.at("since")),
                                           os::format_moment(result.at("until")));
    const auto asked_for = [&](const char* end) {
        const auto time = params.value(end, result.at(end).get<std::int64_t>());
        return time < 0 ? std::max<std::int64_t>(result.at("now").get<std::int64_t>() + time, 0) : time;
    };
    const bool is_widened = asked_for("since") != result["since"] || asked_for("until") < result["until"];
    if (is_widened && (line.has("csv") || line.has("json")))
        spdlog::info("the figures are {}, since that time is kept in longer steps", period);
    const std::string part = rows.size() == result.at("total")
                                 ? ""
                                 : fmt::format(", the first {} of {}", rows.size(), result["total"].dump());
    print_result(line, rows,
                 line.has("csv") ? report::usage_csv(rows)
                                 : fmt::format("Usage {}{}\n{}", period, part, report::usage_table(rows)));
    return 0;
}

int events(const os::CommandLine& line) {
    Json params = period_params(line);
    params["limit"] = line.integer<int>("limit", 1, 10'000).value_or(50);
    const Json result = connect(line).call("events", params);
    log_warnings_in(result);
    print_result(line, result,
                 report::events_table(result.at("events"), os::format_moment) +
                     (result.at("has_more") ? "There are earlier ones; raise --limit.\n" : ""));
    return 0;
}

int devices(const os::CommandLine& line) {
    require_operands(line, 0, 0);
    Json params = link_params(line);
    params["find"] = line.text("find").value_or("");
    params["limit"] = line.integer<std::int64_t>("limit", 1, most_listed).value_or(50);
    const Json result = connect(line).call("devices", params);
    const Json& rows = result.at("devices");
    print_result(line, result,
                 report::devices_table(rows) +
                     (rows.size() == result.at("total")
                          ? ""
                          : fmt::format("1 to {} of {}\n", rows.size(), result["total"].dump())));
    return 0;
}

int configure(const os::CommandLine& line, control::Client& client, const Json& keys,
              const std::string& outcome) {
    Json params = link_params(line);
    params.update(keys);
    const Json result = client.call("configure", params);
    log_warnings_in(result);
    print_result(line, result, outcome + "\n");
    save_if_asked(line, client);
    return 0;
}

int name(const os::CommandLine& line) {
    require_operands(line, line.has("remove") ? 1 : 2, line.has("remove") ? 1 : SIZE_MAX);
    for (const std::string& word : line.operands) text::require_utf8(word);
    control::Client client = connect(line);
    // A name should stay with the device when its address changes.
    Json query = link_params(line);
    query["device"] = line.operands.front();
    const Json device = client.call("devices", query).at("devices").at(0);
    Json names{{line.operands.front(), nullptr}};
    names[device.at("id").get<std::string>()] = joined(std::span{line.operands}.subspan(1));
    return configure(line, client, {{"names", names}}, line.has("remove") ? "removed" : "named");
}

int history(const os::CommandLine& line) {
    require_operands(line, 1, 2);
    for (const std::string& word : line.operands) text::require_utf8(word);
    const std::string& verb = line.operands.front();
    const bool is_for_all = line.operands.size() == 1;
    if (!text::is_one_of(verb, {"on", "off", "erase"}))
        throw UsageError{"give 'on', 'off' or 'erase'; see --help"};
    if (verb == "erase" && is_for_all != line.has("all"))
        throw UsageError{"name a host or a subscriber, or give --all; what is erased cannot be had back"};
    control::Client client = connect(line);
    if (verb == "erase") {
        const Json result =
            client.call("forget", is_for_all ? Json{{"all", true}} : Json{{"who", line.operands[1]}});
        print_result(line, result, "erased\n");
        return 0;
    }
    const Json settings = client.call("settings", link_params(line));
    config::NoHistory wanted{.is_for_all = verb == "off"};
    if (!is_for_all) {
        wanted = config::NoHistory::parse(settings.at("no-history"));
        if (wanted.is_for_all) throw UsageError{"history is off for all; run `cakewire history on` first"};
        const std::string who = *config::NoHistory::parse(Json::array({line.operands[1]})).listed.begin();
        if (verb == "off") {
            wanted.listed.insert(who);
        } else if (wanted.listed.erase(who) == 0) {
            throw UsageError{"history has not been turned off for " + text::in_quotes(who)};
        }
    }
    return configure(line, client, {{"no-history", wanted.to_json()}, {"revision", settings.at("revision")}},
                     verb);
}

}  // namespace

std::vector<Command> history_commands() {
    const os::Option since{"since", "TIME", "as in 12h, 7d, yesterday, 19:00 or '2027-01-31 19:00' (24h)"};
    const os::Option until{"until", "TIME", "likewise (now)"};
    const os::Option only_link{"link", "NAME", "only this link"};
    return {
        {"usage",
         "",
         "Says who used the line, the most first.\nBytes are those of Ethernet frames. It needs cakewired "
         "--state.",
         "cakewire usage --since 12h",
         {since,
          until,
          {"csv", nullptr, "give it as CSV"},
          {"limit", "N", "only the first so many"},
          only_link},
         usage},
        {"events",
         "",
         "Lists faults, resyncs, starts and changes, the latest first.",
         "cakewire events --since 7d",
         {since, until, {"limit", "N", "the most to list (50)"}, only_link},
         events},
        {"devices",
         "",
         "Lists the devices on the LAN side, with their names and addresses.",
         "cakewire devices --find tablet",
         {{"find", "TEXT", "only those whose name or addresses hold this text"},
          {"limit", "N", "the most to list (50)"},
          link_option},
         devices},
        {"name",
         "ADDRESS NAME...",
         "Names a device, by any of its addresses or its MAC.",
         "cakewire name 192.168.1.23 Kitchen tablet --save",
         {{"remove", nullptr, "go back to the name that it gives itself"}, link_option, save_option},
         name},
        {"history",
         "on|off|erase [WHO]",
         "Turns history off or on for a host or a subscriber, or erases it.\nWithout WHO it is for all of "
         "them. "
         "That of links and sites stays.",
         "cakewire history off 192.168.1.23 --save",
         {{"all", nullptr, "erase that of every host and subscriber, on every link"},
          link_option,
          save_option},
         history},
    };
}

}  // namespace cakewire::tool
