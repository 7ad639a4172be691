#include "cakewire/daemon/service.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/conntrack.hpp"
#include "cakewire/os/background.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::daemon {
namespace {

Direction direction_in(const Json& params) {
    if (!params.contains("direction")) throw UsageError{"direction: give 'up' (towards the modem) or 'down'"};
    return config::parse_direction(config::string_member(params, "direction"));
}

Json with_warnings(Json result, const config::Warnings& warnings) {
    if (!warnings.empty()) result["warnings"] = warnings;
    return result;
}

std::size_t limit_in(const Json& params) {
    return static_cast<std::size_t>(control::integer_param(params, "limit", 20, 0, 1'000'000));
}

/// The file may list the links in another order.
LoadedConfiguration in_running_order(const LoadedConfiguration& loaded,
                                     const config::Configuration& running) {
    const std::vector<config::Link>& links = loaded.wanted.links;
    LoadedConfiguration ordered;
    for (const config::Link& link : running.links) {
        const auto found = std::ranges::find_if(links, [&](const config::Link& other) {
            return other.lan == link.lan && other.wan == link.wan &&
                   other.host_interface == link.host_interface;
        });
        if (found == links.end() || links.size() != running.links.size()) {
            throw UsageError{
                "the file has other links, ports or host interfaces than are running, and that takes a "
                "restart"};
        }
        ordered.wanted.links.push_back(*found);
        ordered.in_file.links.push_back(
            loaded.in_file.links[static_cast<std::size_t>(found - links.begin())]);
    }
    return ordered;
}

}  // namespace

Service::Service(ConfigurationSource source, const LoadedConfiguration& loaded,
                 const std::vector<dataplane::Link*>& links, Instant now, std::function<void()> while_waiting)
    : source_{std::move(source)}, in_file_{loaded.in_file}, while_waiting_{std::move(while_waiting)} {
    for (const config::Link& link : loaded.wanted.links)
        links_.emplace_back(*links.at(links_.size()), link, now);
}

std::map<std::string, control::Method> Service::methods() {
    const auto listing = [this](Listing member) {
        return control::Method{{"link", "direction", "limit"},
                               [this, member](const Json& params) { return list(member, params); }};
    };
    return {
        {"get", {{}, [this](const Json& /*params*/) { return config::to_json(running()); }}},
        {"set",
         {{"link", "direction", "settings", "reset"}, [this](const Json& params) { return set(params); }}},
        {"stats", {{}, [this](const Json& /*params*/) { return stats(); }}},
        {"overview", {{"limit"}, [this](const Json& params) { return overview(limit_in(params)); }}},
        {"flows", listing(&WatchedLink::flows)},
        {"hosts", listing(&WatchedLink::hosts)},
        {"rules", {{"link", "rules"}, [this](const Json& params) { return rules(params); }}},
        {"nat-feed", {{"link", "lines"}, [this](const Json& params) { return feed_nat(params); }}},
        {"reload", {{}, [this](const Json& /*params*/) { return reload(); }}},
        {"save", {{}, [this](const Json& /*params*/) { return save(); }}},
    };
}

void Service::tick(Instant now) {
    for (WatchedLink& link : links_) link.tick(now);
}

config::Configuration Service::running() const {
    config::Configuration configuration;
    for (const WatchedLink& link : links_) configuration.links.push_back(link.configuration());
    return configuration;
}

Json Service::set(const Json& params) {
    const std::size_t index = link_named_in(params);
    const Direction direction = direction_in(params);
    if (!params.contains("settings")) throw UsageError{"settings: give a string of keywords, or an object"};
    const Json reset = params.value("reset", Json(false));
    with_context("reset", [&] { config::require_type(reset, reset.is_boolean(), "true or false"); });

    config::Warnings warnings;
    config::Configuration wanted = running();
    config::Settings& settings = wanted.links[index].settings[direction];
    settings =
        config::apply_json(reset ? config::Settings{} : settings, params["settings"], "settings", warnings);
    change_to(wanted, warnings);
    return with_warnings(config::to_json(settings), warnings);
}

Json Service::rules(const Json& params) {
    const std::size_t index = link_named_in(params);
    config::Warnings warnings;
    if (params.contains("rules")) {
        config::Configuration wanted = running();
        config::Link& link = wanted.links[index];
        link.rules = config::parse_rules(params["rules"], "rules");
        config::warn_about_rules(link.rules, link.settings, warnings);
        change_to(wanted, warnings);
    }
    return with_warnings(
        {{"rules", links_[index].configuration().rules.written}, {"counts", links_[index].rules()}},
        warnings);
}

Json Service::feed_nat(const Json& params) {
    WatchedLink& link = links_[link_named_in(params)];
    const Json lines = params.value("lines", Json{});
    const bool are_strings =
        lines.is_array() && std::all_of(lines.begin(), lines.end(), std::mem_fn(&Json::is_string));
    with_context("lines", [&] { config::require_type(lines, are_strings, "a list of strings"); });

    std::vector<pipeline::NatMapping> mappings;
    std::vector<std::string> unread;
    for (const std::string line : lines) {
        const auto found = config::parse_conntrack(line);
        if (!found) unread.push_back(line);
        if (found) mappings.insert(mappings.end(), found->begin(), found->end());
    }
    link.feed_nat(mappings);
    Json result{{"mappings", mappings.size()}, {"unread", unread.size()}};
    if (!unread.empty()) result["first_unread"] = text::in_quotes(unread.front());
    const auto& settings = link.configuration().settings;
    if (settings.up.hosts.nat || settings.down.hosts.nat) return result;
    return with_warnings(
        result, {"neither direction has 'nat', so the feed has no effect; try `cakewire set up nat`"});
}

Json Service::reload() {
    require_file("reload");
    config::Warnings warnings;
    try {
        const auto bytes = std::make_shared<std::string>();
        use_disk([bytes, source = source_] { *bytes = source.read(); });
        const LoadedConfiguration loaded = in_running_order(source_.parse(*bytes, warnings), running());
        change_to(loaded.wanted, warnings);
        in_file_ = loaded.in_file;
    } catch (const UsageError& error) {
        throw UsageError{std::string{error.what()} + " (the running settings stay)"};
    }
    return with_warnings(config::to_json(running()), warnings);
}

void Service::change_to(const config::Configuration& wanted, config::Warnings& warnings) {
    std::vector<WatchedLink::Change> changes;
    changes.reserve(links_.size());
    for (WatchedLink& link : links_) changes.push_back(link.prepare(wanted.links[changes.size()], warnings));
    for (std::size_t index = 0; index < links_.size(); ++index) links_[index].apply(changes[index], warnings);
}

Json Service::stats() {
    Json all;
    for (WatchedLink& link : links_) all["links"].push_back(link.stats());
    return all;
}

Json Service::overview(std::size_t limit) {
    Json all;
    for (WatchedLink& link : links_) {
        const config::Link& configuration = link.configuration();
        const Json params{{"link", configuration.name}, {"limit", limit}};
        Json entry = link.stats();
        for (const Direction direction : both_directions)
            entry["keywords"][name_of(direction)] = config::to_keywords(configuration.settings[direction]);
        entry["history"] = link.history();
        entry["hosts"] = list(&WatchedLink::hosts, params);
        entry["flows"] = list(&WatchedLink::flows, params);
        all["links"].push_back(std::move(entry));
    }
    return all;
}

Json Service::list(Listing listing, const Json& params) {
    WatchedLink& link = links_[link_named_in(params)];
    Json rows = Json::array();
    for (const Direction direction : both_directions) {
        if (params.contains("direction") && direction != direction_in(params)) continue;
        for (Json& row : (link.*listing)(direction, limit_in(params))) {
            row["direction"] = name_of(direction);
            rows.push_back(std::move(row));
        }
    }
    return rows;
}

Json Service::save() {
    require_file("save");
    const auto warnings = std::make_shared<config::Warnings>();
    use_disk([warnings, source = source_, loaded = in_file_, saved = running()] {
        *warnings = source.save(loaded, saved);
    });
    in_file_ = running();
    return with_warnings({{"file", source_.file.string()}}, *warnings);
}

void Service::use_disk(const std::function<void()>& work) const {
    constexpr auto patience = 5s;
    if (os::run_in_background(work, while_waiting_, patience)) return;
    throw std::runtime_error{
        fmt::format("gave up on {} after {} s; check its disk, and then what the file holds",
                    source_.file.string(), patience.count())};
}

std::size_t Service::link_named_in(const Json& params) const {
    std::vector<std::string_view> names;
    for (const WatchedLink& link : links_) names.push_back(link.configuration().name);
    if (!params.contains("link") || params["link"].is_null()) {
        if (names.size() == 1) return 0;
        throw UsageError{fmt::format("there are several links, so name one of {}", fmt::join(names, ", "))};
    }
    const std::string name = config::string_member(params, "link");
    const auto found = std::ranges::find(names, name);
    if (found == names.end())
        throw UsageError{"there is no link " + text::in_quotes(name) + text::suggestion(name, names)};
    return static_cast<std::size_t>(found - names.begin());
}

void Service::require_file(std::string_view method) const {
    if (!source_.file.empty()) return;
    throw std::runtime_error{
        fmt::format("there is no file to {}, because cakewired was started without --config; "
                    "`cakewire get` prints one",
                    method)};
}

}  // namespace cakewire::daemon
