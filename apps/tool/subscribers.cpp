// The commands that list and change subscribers, sites and plans, and that import them.
#include <fmt/core.h>

#include <iostream>

#include "cakewire/config/link_in_force.hpp"
#include "cakewire/config/subscribers_json.hpp"
#include "cakewire/os/files.hpp"
#include "cakewire/report/subscriber_rows.hpp"
#include "cakewire/text/text.hpp"
#include "command.hpp"

namespace cakewire::tool {
namespace {

using config::Holder;

Json listing_params(const os::CommandLine& line) {
    require_operands(line, 0, 1);
    Json params = Json::object();
    if (!line.operands.empty()) params["link"] = line.operands.front();
    for (const char* option : {"link", "site", "find", "sort"}) {
        if (const auto value = line.text(option)) params[option] = *value;
    }
    const std::int64_t limit = line.integer<std::int64_t>("limit", 1, 10'000).value_or(20);
    params["limit"] = limit;
    params["offset"] = (line.integer<std::int64_t>("page", 1, 100'000).value_or(1) - 1) * limit;
    return params;
}

int list_subscribers(const os::CommandLine& line) {
    const Json params = listing_params(line);
    const Json result = connect(line).call("subscribers", params);
    const bool is_whole_link = !line.has("site") && !line.has("find");
    print_result(line, result,
                 report::subscribers_table(result) + (is_whole_link ? report::unmatched_text(result) : ""));
    return 0;
}

int list_sites(const os::CommandLine& line) {
    const Json params = listing_params(line);
    const Json result = connect(line).call("sites", params);
    print_result(line, result, report::sites_table(result));
    return 0;
}

/// Addresses may stand between commas or spaces, and "vlan 12" has a space of its own.
Json addresses_from(std::string words) {
    std::ranges::replace(words, ',', ' ');
    Json addresses = Json::array();
    std::string address;
    for (const std::string_view word : text::split(words, ' ')) {
        if (word.empty()) continue;
        address += word;
        if (text::lower_case(address) == "vlan") {
            address += ' ';
        } else {
            addresses.push_back(std::exchange(address, ""));
        }
    }
    if (!address.empty()) addresses.push_back(address);
    return addresses;
}

Json value_from(const std::string& key, const std::string& words) {
    if (words.empty() || words == "none") return nullptr;
    const bool is_name = key == "site" || key == "plan";
    if (!is_name && words.find_first_of("[{") == 0) return config::parse_json(words);
    if (key == "weight") return config::parse_integer(words, 1, config::largest_subscriber_weight);
    if (key == "schedule")
        throw UsageError{R"(give JSON, as in '[{"from": "19:00", "to": "07:00", "down": "5mbit"}]')"};
    return key == "addresses" ? addresses_from(words) : Json(words);
}

/// A value is all the words up to the next key.
Json entry_from(std::span<const std::string> words, Holder holder) {
    std::vector<std::string_view> keys = config::keys_of_entry(holder);
    std::erase(keys, "name");
    const auto is_key = [&](const std::string& word) { return std::ranges::find(keys, word) != keys.end(); };
    Json entry = Json::object();
    while (!words.empty()) {
        const std::string& key = words.front();
        if (!is_key(key))
            throw UsageError{"unknown key " + text::in_quotes(key) + text::suggestion(key, keys)};
        if (words.size() == 1)
            throw UsageError{fmt::format("'{}' needs a value, or 'none' to take it away", key)};
        // A name or a number is one word, so that a misspelt key after it is not taken for more of it.
        const bool is_one_word = text::is_one_of(key, {"site", "plan", "weight", "min-up", "min-down"});
        const auto end =
            is_one_word ? words.begin() + 2 : std::find_if(words.begin() + 2, words.end(), is_key);
        entry[key] = with_context(key, [&] { return value_from(key, joined({words.begin() + 1, end})); });
        words = {end, words.end()};
    }
    return entry;
}

Json change_params(const os::CommandLine& line, Holder holder) {
    const os::Arguments& words = line.operands;
    for (const std::string& word : words) text::require_utf8(word);
    const std::string verb = words.size() < 2 ? "" : words[0];
    const std::string list = list_key_of(holder);
    if (verb == "remove") return {{"remove", {{list, os::Arguments{words.begin() + 1, words.end()}}}}};
    if (verb == "unlisted" && holder == Holder::plan && words.size() == 2)
        return {{"unlisted", value_from("plan", words[1])}};
    if (verb != "set") throw UsageError{"give 'set NAME KEY VALUE...' or 'remove NAME'; see --help"};
    Json entry = entry_from(std::span{words}.subspan(2), holder);
    if (holder == Holder::plan) return {{list, {{words[1], entry}}}};
    entry["name"] = words[1];
    return {{list, Json::array({entry})}};
}

template <Holder holder>
int change(const os::CommandLine& line) {
    Json params = change_params(line, holder);
    params.update(link_params(line));
    control::Client client = connect(line);
    const Json result = call_to_change(line, client, "change", params);
    const char* outcome = result.at("added") != 0 ? "added" : "changed";
    print_result(line, result, fmt::format("{}\n", result.at("removed") != 0 ? "removed" : outcome));
    save_if_asked(line, client);
    return 0;
}

int import_libreqos(const os::CommandLine& line) {
    require_operands(line, 1, 2);
    config::Warnings notes;
    const config::LibreQosFiles files{line.operands[0], line.operands.size() == 2 ? line.operands[1] : ""};
    config::SubscriberChanges entries = config::import_libreqos(files, os::files_beside({}), notes);
    for (const Holder holder : config::all_holders) {
        for (config::Entry& entry : entries.of(holder).set) entry.is_imported = false;
    }
    config::Link link{"uplink", port_for(line, "lan", 0, notes), port_for(line, "wan", 0, notes)};
    config::require_ports({{link}});
    link.subscribers = link.subscribers.with(entries);

    Json json{{"name", link.name}, {"lan", link.lan}, {"wan", link.wan}};
    for (const Direction direction : both_directions) {
        const std::string option = name_of(direction);
        // LibreQoS gives each circuit four tins.
        const std::string tins = "diffserv4";
        if (const auto words = line.text(option)) {
            json[option] = fmt::format("{} {}{}", tins,
                                       words->find_first_of("0123456789") == 0 ? "bandwidth " : "", *words);
        } else {
            json[option] = tins;
            notes.push_back(
                fmt::format("the files do not say how fast the link is going {0}, so only the caps apply; "
                            "give --{0} RATE",
                            option));
        }
        link.settings[direction] = config::apply_json({}, json[option], "--" + option, notes);
    }
    const config::LinkInForce checked{link, {}, 0, notes};
    config::add_subscribers_to(json, link.subscribers);
    os::log_warnings(notes);
    std::cout << config::to_file_text(
        {{"version", config::file_version}, {"links", Json::array({std::move(json)})}});
    return 0;
}

}  // namespace

std::vector<Command> subscriber_commands() {
    const std::vector<os::Option> listing{
        {"site", "NAME", "only those under this site"},
        {"find", "TEXT", "only those whose name, plan or addresses hold this text, or that own this address"},
        {"sort", "ORDER", "rate, bytes, backlog, delay, rtt, drops, marks or name (rate)"},
        {"limit", "N", "how many are on a page (20)"},
        {"page", "N", "which page (1)"},
        link_option};
    const std::vector<os::Option> changing{link_option, save_option, trial_option, revision_option};
    const std::string operands = "set NAME KEY VALUE... | remove NAME...";
    const std::string values = ".\nA key that is not named stays, and the value 'none' takes one away.";
    return {
        {"subscribers", "[LINK]",
         "Lists the busiest subscribers, with what limits each.\nThe round trip beside 'down' is towards the "
         "subscriber, and that beside 'up' towards the Internet.",
         "cakewire subscribers --site north --find flat", listing, list_subscribers},
        {"sites", "[LINK]", "Lists the busiest sites, with what limits each.", "cakewire sites --sort name",
         listing, list_sites},
        {"subscriber", operands,
         "Adds, changes or removes a subscriber, losing no packet.\nIts keys are addresses, site, plan, "
         "down, up, min-down, min-up, weight and schedule" +
             values,
         "cakewire subscriber set tablet addresses 192.168.1.23 down 5mbit --save", changing,
         change<Holder::subscriber>},
        {"site", operands,
         "Adds, changes or removes a site.\nIts keys are site, down, up and schedule" + values,
         "cakewire site set 'mast 1' site north down 150mbit", changing, change<Holder::site>},
        {"plan", operands + " | unlisted NAME",
         "Adds, changes or removes a plan, or gives one to each unlisted address.\nIts keys are down, up, "
         "min-down, min-up, weight and schedule" +
             values,
         "cakewire plan set basic down 50mbit up 10mbit", changing, change<Holder::plan>},
        {"import-libreqos",
         "DEVICES.csv [NETWORK.json]",
         "Prints a configuration with the circuits and sites of LibreQoS's files.",
         "cakewire import-libreqos ShapedDevices.csv network.json --lan eth0 --wan eth1 > config.json",
         {{"lan", "PORT", "this box's port towards the subscribers"},
          {"wan", "PORT", "its port towards the Internet"},
          {"up", "RATE", "the link's rate towards the Internet, and any other settings"},
          {"down", "RATE", "the same towards the subscribers"}},
         import_libreqos},
    };
}

}  // namespace cakewire::tool
