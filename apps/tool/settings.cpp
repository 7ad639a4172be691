// The commands that work on settings, with no appliance.
#include <fmt/ranges.h>
#include <spdlog/spdlog.h>

#include <iostream>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/link_in_force.hpp"
#include "cakewire/config/sqm.hpp"
#include "cakewire/os/files.hpp"
#include "cakewire/os/name_clashes.hpp"
#include "cakewire/os/port_name.hpp"
#include "cakewire/report/text.hpp"
#include "cakewire/text/text.hpp"
#include "command.hpp"

namespace cakewire::tool {
namespace {

/// A lone word is a file, unless it is a keyword: a file named `docsis` must not change what that means.
bool names_a_file(const os::Arguments& operands) {
    if (operands.size() != 1) return false;
    const std::string& word = operands.front();
    try {
        config::Warnings ignored;
        config::apply_keywords({}, word, ignored);
        return false;
    } catch (const UsageError&) {
        std::error_code unreachable;
        const bool like_a_path = word.find(' ') == std::string::npos &&
                                 (word.find('/') != std::string::npos || word.ends_with(".json"));
        return word == "-" || like_a_path || std::filesystem::exists(word, unreachable);
    }
}

std::string rules_text(const config::Rules& rules) {
    std::string text;
    for (std::size_t index = 0; index < rules.parsed.size(); ++index) {
        text += fmt::format("rule {}: {}\n", text::in_quotes(rules.parsed[index].name),
                            config::action_of(rules.written[index]));
    }
    return text;
}

void check_rules(const os::CommandLine& line, std::string_view bytes, config::Warnings& warnings) {
    const config::Rules rules = config::parse_rules_file(bytes);
    config::warn_about_rules(rules, {}, warnings);
    print_result(line, {{"rules", rules.written}}, rules_text(rules));
}

/// A file may be meant for another machine, unless it lies where the service reads it.
void check_ports(const os::CommandLine& line, const config::Configuration& configuration,
                 config::Warnings& warnings) {
    std::vector<std::string> missing = os::missing_ports(configuration);
    std::ranges::move(os::name_clashes(configuration), std::back_inserter(missing));
    const std::filesystem::path folder =
        std::filesystem::absolute(line.operands.front()).lexically_normal().parent_path();
    const bool is_for_this_box = line.has("here") || folder.string().ends_with("/etc/cakewire");
    if (is_for_this_box && !missing.empty()) throw UsageError{fmt::format("{}", fmt::join(missing, "\n"))};
    for (const std::string& reason : missing)
        warnings.push_back("it would not start on this machine: " + reason);
}

/// Adds the counts to `json`, and returns them as a line.
std::string count_subscribers(const config::Link& link, Json& json, config::Warnings& warnings) {
    if (!link.subscribers.is_in_use()) return "";
    const config::LinkInForce checked{link, {}, 0, warnings};
    std::vector<std::string> counts;
    for (const config::Holder holder : config::all_holders) {
        const std::string key = fmt::format("{}s", name_of(holder));
        json[key] = link.subscribers.count(holder);
        counts.push_back(fmt::format("{}: {}", key, link.subscribers.count(holder)));
    }
    return fmt::format("{}\n", fmt::join(counts, ", "));
}

void check_configuration(const os::CommandLine& line, std::string_view bytes, config::Warnings& warnings) {
    const config::Configuration configuration =
        config::parse_configuration(bytes, warnings, os::files_beside(line.operands.front()));
    config::require_ports(configuration);
    check_ports(line, configuration, warnings);
    Json links = Json::array();
    std::string text;
    for (const config::Link& link : configuration.links) {
        links.push_back({{"name", link.name}, {"lan", link.lan}, {"wan", link.wan}});
        text += fmt::format("link {}: lan {}, wan {}\n", link.name, link.lan, link.wan);
        if (!link.host_interface.empty()) {
            links.back()["host-interface"] = link.host_interface;
            text += fmt::format("host interface: {}\n", link.host_interface);
        }
        for (const Direction direction : both_directions) {
            const Json summary = report::settings_summary(link.settings[direction]);
            links.back()[name_of(direction)] = summary;
            text += fmt::format("{}: {}", name_of(direction), report::settings_summary_text(summary));
        }
        links.back()["rules"] = link.rules.written;
        text += rules_text(link.rules);
        text += count_subscribers(link, links.back(), warnings);
    }
    print_result(line, {{"links", links}}, text);
}

void check_file(const os::CommandLine& line, config::Warnings& warnings) {
    const std::string& path = line.operands.front();
    const std::string bytes = os::read_file(path, config::longest_file_bytes);
    with_context(path, [&] {
        if (config::holds_only_rules(bytes)) {
            check_rules(line, bytes, warnings);
        } else {
            check_configuration(line, bytes, warnings);
        }
    });
}

int check(const os::CommandLine& line) {
    if (line.operands.empty())
        throw UsageError{"give a file or settings, as in `cakewire check bandwidth 18mbit`"};
    config::Warnings warnings;
    if (names_a_file(line.operands)) {
        check_file(line, warnings);
    } else {
        const Json summary =
            report::settings_summary(config::apply_keywords({}, joined(line.operands), warnings));
        print_result(line, summary, report::settings_summary_text(summary));
    }
    os::log_warnings(warnings);
    return 0;
}

int import_sqm(const os::CommandLine& line) {
    require_operands(line, 1, 1);
    const std::string& path = line.operands.front();
    const std::string bytes = os::read_file(path, text::longest_text_bytes);
    config::Warnings notes;
    Json links = Json::array();
    for (const config::SqmQueue& queue :
         with_context(path, [&] { return config::import_sqm(bytes, notes); })) {
        links.push_back({{"name", queue.name},
                         {"lan", port_for(line, "lan", links.size(), notes)},
                         {"wan", port_for(line, "wan", links.size(), notes)},
                         {"up", queue.up},
                         {"down", queue.down}});
    }
    const std::string file = config::dump_json({{"version", config::file_version}, {"links", links}}, 2);
    config::Warnings already_noted;
    config::require_ports(config::parse_configuration(file, already_noted));
    os::log_warnings(notes);
    std::cout << file << "\n";
    return 0;
}

int schema(const os::CommandLine& line) {
    require_operands(line, 0, 0);
    std::cout << config::dump_json(config::configuration_schema(), 2) << "\n";
    return 0;
}

}  // namespace

std::vector<Command> settings_commands() {
    return {
        {"check",
         "FILE | SETTINGS...",
         "Validates a file or settings, and prints what would be in force.",
         "cakewire check bandwidth 18mbit pppoe-ptm",
         {{"here", nullptr,
           "fail, and not just warn, if this machine lacks a port; always so in /etc/cakewire"}},
         check,
         true},
        {"import-sqm",
         "FILE",
         "Prints a configuration that shapes as OpenWrt's SQM did.",
         "cakewire import-sqm sqm --lan eth0 --wan eth1 > config.json",
         {{"lan", "PORT", "this box's port towards the LAN"}, {"wan", "PORT", "its port towards the modem"}},
         import_sqm},
        {"schema",
         "",
         "Prints the JSON Schema of the configuration file.",
         "cakewire schema > schema.json",
         {},
         schema}};
}

}  // namespace cakewire::tool
