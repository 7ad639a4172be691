// The commands that each call one method of a running appliance.
#include <fmt/core.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/configuration.hpp"
#include "cakewire/config/quantity.hpp"
#include "cakewire/report/text.hpp"
#include "cakewire/text/text.hpp"
#include "command.hpp"

namespace cakewire::tool {
namespace {

/// Moves a leading [LINK] [up|down] from `words` into params.
Json take_target(std::span<const std::string>& words, bool allows_both = false) {
    const auto is_direction = [&](const std::string& word) {
        return word == "up" || word == "down" || (allows_both && word == "both");
    };
    Json params = Json::object();
    const bool names_link =
        words.size() == 1 ? !is_direction(words[0]) : words.size() > 1 && is_direction(words[1]);
    if (names_link) {
        params["link"] = words.front();
        words = words.subspan(1);
    }
    if (!words.empty() && is_direction(words.front())) {
        params["direction"] = words.front();
        words = words.subspan(1);
    }
    return params;
}

std::string port_line(const Json& link, const char* side) {
    const Json& port = link.at("ports").at(side);
    const std::string driver = port.at("driver");
    if (driver.empty()) return fmt::format(" {} {}: gone\n", side, link.at(side).get<std::string>());
    return fmt::format(" {} {}: {}, {}, {} missed, {} of {} buffers free\n", side,
                       link.at(side).get<std::string>(), driver,
                       port.at("carrier") ? "carrier" : "no carrier", port.at("missed").dump(),
                       port.at("pool_available").dump(), port.at("pool_size").dump());
}

int status(const os::CommandLine& line) {
    require_operands(line, 0, 0);
    const Json stats = connect(line).call("stats");
    std::string text;
    for (const Json& link : stats.at("links")) {
        const std::string name = link.at("name");
        text += fmt::format("{}link {}\n{}{}", text.empty() ? "" : "\n", name, port_line(link, "lan"),
                            port_line(link, "wan"));
        text += report::round_trips_text(link) + report::verdicts_text(link) + report::line_text(link);
        if (const auto tree = link.find("tree"); tree != link.end()) {
            text += fmt::format(" {} subscribers in {} sites\n", tree->at("subscribers").dump(),
                                tree->at("sites").dump());
        }
        for (const Direction direction : both_directions) {
            text += fmt::format("\n{} {}\n{}", name, name_of(direction),
                                report::status_text(link.at(name_of(direction))));
        }
        if (!link.at("rules").empty()) text += "\n" + report::rules_table(link["rules"]);
    }
    if (const Json history = stats.value("history", Json{}); !history.is_null()) {
        text += fmt::format("\nhistory takes {} of {} MiB\n", history.at("bytes").get<std::uint64_t>() >> 20U,
                            history.at("cap_bytes").get<std::uint64_t>() >> 20U);
        for (const char* notes : {"notes", "clock_notes"})
            for (const std::string note : history.value(notes, Json::array())) text += " " + note + "\n";
    }
    print_result(line, stats, text);
    return 0;
}

int set(const os::CommandLine& line) {
    std::span<const std::string> words{line.operands};
    Json params = take_target(words, true);
    if (!params.contains("direction") || words.empty()) {
        throw UsageError{"give a direction and then settings, as in `cakewire set up bandwidth 18mbit`"};
    }
    const std::string keywords = joined(words);
    text::require_utf8(keywords);
    params["settings"] = keywords;
    params["reset"] = line.has("reset");

    control::Client client = connect(line);
    const Json result = call_to_change(line, client, "set", params);
    const auto keywords_of = [](const Json& settings) {
        config::Warnings already_logged;
        return config::to_keywords(config::apply_json({}, settings, "the reply", already_logged)) + "\n";
    };
    const bool is_for_both = params["direction"] == "both";
    print_result(line, result,
                 is_for_both
                     ? "up: " + keywords_of(result.at("up")) + "down: " + keywords_of(result.at("down"))
                     : keywords_of(result));
    save_if_asked(line, client);
    return 0;
}

int rules(const os::CommandLine& line) {
    require_operands(line, 0, 1);
    Json params = Json::object();
    if (!line.operands.empty()) params["link"] = line.operands.front();
    if (const auto path = line.text("load")) params["rules"] = read_rules(*path).written;
    control::Client client = connect(line);
    const Json result = call_to_change(line, client, "rules", params);
    print_result(line, result, report::rules_table(result.at("counts")));
    save_if_asked(line, client);
    return 0;
}

int get(const os::CommandLine& line) {
    require_operands(line, 0, 0);
    const Json configuration = connect(line).call("get");
    print_result(line, configuration, config::to_file_text(configuration));
    return 0;
}

int list_busiest(const os::CommandLine& line, const std::string& method, std::string (*table)(const Json&)) {
    std::span<const std::string> words{line.operands};
    Json params = take_target(words);
    if (!words.empty())
        throw UsageError{"unexpected " + text::in_quotes(words.front()) + "; give [LINK] [up|down]"};
    if (const auto limit = line.integer<int>("limit", 1, 1'000'000)) params["limit"] = *limit;
    const Json rows = connect(line).call(method, params);
    print_result(line, rows, table(rows));
    return 0;
}

int reload(const os::CommandLine& line) {
    require_operands(line, 0, 0);
    const Json result =
        connect(line).call("reload", line.has("force") ? Json{{"force", true}} : Json::object());
    log_warnings_in(result);
    const std::string counts =
        !result.contains("added")
            ? ""
            : fmt::format(": {} subscribers added, {} changed, {} removed", result["added"].dump(),
                          result["changed"].dump(), result["removed"].dump());
    print_result(line, result, "reloaded" + counts + "\n");
    return 0;
}

int save(const os::CommandLine& line) {
    require_operands(line, 0, 0);
    const Json result = connect(line).call("save");
    log_warnings_in(result);
    print_result(line, result, fmt::format("saved {}\n", result.at("file").get<std::string>()));
    return 0;
}

}  // namespace

std::vector<Command> watching_commands() {
    const os::Option limit{"limit", "N", "the most to list for each direction (20)"};
    return {
        {"status",
         "",
         "Says whether each link is working, and shows its settings and statistics.",
         "cakewire status",
         {},
         status},

        {"get",
         "",
         "Prints the running configuration, as a valid file.",
         "cakewire get > config.json",
         {},
         get},
        {"flows",
         "[LINK] [up|down]",
         "Lists the busiest flows.",
         "cakewire flows down --limit 5",
         {limit},
         [](const os::CommandLine& line) { return list_busiest(line, "flows", report::flows_table); }},
        {"hosts",
         "[LINK] [up|down]",
         "Lists the busiest hosts on the LAN side.",
         "cakewire hosts up",
         {limit},
         [](const os::CommandLine& line) { return list_busiest(line, "hosts", report::hosts_table); }},
    };
}

std::vector<Command> changing_commands() {
    return {
        {"set",
         "[LINK] up|down|both SETTINGS...",
         "Changes a running direction, losing no packet.\nWhat is not named stays.",
         "cakewire set up bandwidth 18mbit --save",
         {save_option, trial_option, revision_option, {"reset", nullptr, "start from the defaults"}},
         set,
         true},
        {"rules",
         "[LINK]",
         "Lists a link's rules with their hits, or replaces them.",
         "cakewire rules --load rules.json --save",
         {{"load", "FILE", "a JSON list of rules, or a configuration that has one; - is standard input"},
          save_option,
          trial_option,
          revision_option},
         rules},
        {.name = "reload",
         .operands = "[-- DAEMON OPTIONS]",
         .purpose = "Reads the configuration file again.\nA faulty file changes nothing. Of cakewired's "
                    "options, it heeds --socket.",
         .example = "cakewire reload",
         .options = {{"force", nullptr,
                      "even if that removes more than ten subscribers, and a fifth of a file's"}},
         .run = reload,
         .takes_daemon_options = true},
        {"save",
         "",
         "Writes the running settings to the configuration file.\nIts comments stay, and so do edits that "
         "were never loaded.",
         "cakewire save",
         {},
         save},
    };
}

}  // namespace cakewire::tool
