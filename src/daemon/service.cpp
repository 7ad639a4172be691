#include "cakewire/daemon/service.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/conntrack.hpp"
#include "cakewire/os/background.hpp"
#include "cakewire/os/mapping.hpp"
#include "cakewire/report/snapshot_json.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::daemon {
namespace {

Direction direction_in(const Json& params) {
    if (!params.contains("direction")) throw UsageError{"direction: give 'up' (towards the modem) or 'down'"};
    return config::parse_direction(config::string_member(params, "direction"));
}

std::size_t limit_in(const Json& params) {
    constexpr int usual_rows = 20;
    constexpr int most_rows = 1'000'000;
    return static_cast<std::size_t>(control::integer_param(params, "limit", usual_rows, 0, most_rows));
}

/// The file may list the links in another order. Its subscribers take the numbers that they are running
/// under.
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
        const config::Subscribers renumbered =
            link.subscribers.with(link.subscribers.changes_to(found->subscribers));
        ordered.wanted.links.back().subscribers = renumbered;
        ordered.in_file.links.back().subscribers = renumbered;
    }
    return ordered;
}

}  // namespace

Service::Service(ConfigurationSource source, config::Configuration in_file, ServiceContext context)
    : source_{std::move(source)}, in_file_{std::move(in_file)}, context_{std::move(context)} {
    Random seeds{context_.seed};
    for (config::LinkInForce& in_force : std::exchange(context_.in_force, {})) {
        links_.emplace_back(*context_.links.at(links_.size()), std::move(in_force),
                            snapshot_.links.emplace_back(), std::move(context_.echo_ports.at(links_.size())),
                            seeds.next(), context_.clock());
    }
}

std::map<std::string, control::Method> Service::methods() {
    const auto listing = [this](Listing rows) {
        return control::Method{{"link", "direction", "limit"},
                               [this, rows](const Json& params) { return list(rows, params); }};
    };
    const std::vector<std::string_view> query{"link", "site", "find", "sort", "offset", "limit"};
    return {
        {"get", {{}, [this](const Json& /*params*/) { return config::to_json(running()); }}},
        {"set",
         {{"link", "direction", "settings", "reset"}, [this](const Json& params) { return set(params); }}},
        {"stats", {{}, [this](const Json& /*params*/) { return report::stats_json(fresh_snapshot()); }}},
        {"overview", {{"limit"}, [this](const Json& params) { return overview(limit_in(params)); }}},
        {"flows", listing(report::flows_json)},
        {"hosts", listing(report::hosts_json)},
        {"rules", {{"link", "rules"}, [this](const Json& params) { return rules(params); }}},
        {"nat-feed", {{"link", "lines"}, [this](const Json& params) { return feed_nat(params); }}},
        {"modem",
         {{"link", "source", "up", "down", "problem"},
          [this](const Json& params) { return follow_modem(params); }}},
        {"subscribers", {query, [this](const Json& params) { return list_subscribers(params); }}},
        {"sites", {query, [this](const Json& params) { return list_sites(params); }}},
        {"change",
         {{"link", "subscribers", "sites", "plans", "unlisted", "remove"},
          [this](const Json& params) { return change_subscribers(params); }}},
        {"reload", {{}, [this](const Json& /*params*/) { return reload(); }}},
        {"save", {{}, [this](const Json& /*params*/) { return save(); }}},
    };
}

void Service::tick() {
    for (ManagedLink& link : links_) link.tick(context_.clock());
    if (context_.clock() < next_look_at_wall_clock_) return;
    next_look_at_wall_clock_ = context_.clock() + 1s;
    for (ManagedLink& link : links_) link.follow_schedules(context_.local_time());
}

Json Service::with_warnings(Json result, const config::Warnings& warnings) {
    if (!warnings.empty()) result["warnings"] = warnings;
    return result;
}

config::Configuration Service::running() const {
    config::Configuration configuration;
    for (const ManagedLink& link : links_) configuration.links.push_back(link.configuration());
    return configuration;
}

Json Service::set(const Json& params) {
    const std::size_t index = link_named_in(params);
    const bool is_for_both = params.value("direction", Json{}) == "both";
    const std::vector<Direction> directions =
        is_for_both ? std::vector{Direction::up, Direction::down} : std::vector{direction_in(params)};
    if (!params.contains("settings")) throw UsageError{"settings: give a string of keywords, or an object"};
    const Json reset = params.value("reset", Json(false));
    with_context("reset", [&] { config::require_type(reset, reset.is_boolean(), "true or false"); });

    config::Warnings warnings;
    config::Configuration wanted = running();
    Json results;
    for (const Direction direction : directions) {
        config::Settings& settings = wanted.links[index].settings[direction];
        settings = config::apply_json(
            reset ? config::Settings{} : settings, params["settings"],
            is_for_both ? fmt::format("settings of {}", name_of(direction)) : "settings", warnings);
        results[name_of(direction)] = config::to_json(settings);
    }
    warn_if_modem_overrides(index, wanted.links[index], warnings);
    change_to(wanted, warnings);
    return with_warnings(is_for_both ? results : results.front(), warnings);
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
    links_[index].observer().refresh_status(context_.clock());
    return with_warnings({{"rules", links_[index].configuration().rules.written},
                          {"counts", report::rules_json(links_[index].observer().snapshot().rules)}},
                         warnings);
}

Json Service::feed_nat(const Json& params) {
    ManagedLink& link = links_[link_named_in(params)];
    const Json lines = params.value("lines", Json{});
    const bool are_strings =
        lines.is_array() && std::all_of(lines.begin(), lines.end(), std::mem_fn(&Json::is_string));
    with_context("lines", [&] { config::require_type(lines, are_strings, "a list of strings"); });

    std::vector<pipeline::NatMapping> mappings;
    std::vector<std::string> unread;
    for (const std::string line : lines) {
        const auto found = config::parse_conntrack(line);
        if (found) {
            mappings.insert(mappings.end(), found->begin(), found->end());
        } else {
            unread.push_back(line);
        }
    }
    link.nat_table().feed(mappings, context_.clock());
    Json result{{"mappings", mappings.size()}, {"unread", unread.size()}};
    if (!unread.empty()) result["first_unread"] = text::in_quotes(unread.front());
    const auto& settings = link.configuration().settings;
    if (settings.up.hosts.nat || settings.down.hosts.nat) return result;
    return with_warnings(
        result, {"neither direction has 'nat', so the feed has no effect; try `cakewire set up nat`"});
}

Json Service::reload() {
    require_file("reload");
    const auto warnings = std::make_shared<config::Warnings>();
    try {
        const auto bytes = std::make_shared<std::string>();
        use_disk([bytes, source = source_] { *bytes = source.read(); });
        const auto loaded = std::make_shared<LoadedConfiguration>();
        take_time([bytes, loaded, warnings, source = source_, present = running()] {
            *loaded = in_running_order(source.parse(std::exchange(*bytes, {}), *warnings), present);
            os::release_free_memory();
        });
        change_to(loaded->wanted, *warnings);
        in_file_ = loaded->in_file;
    } catch (const UsageError& error) {
        throw UsageError{std::string{error.what()} + " (the running settings stay)"};
    }
    // The list of subscribers could be many megabytes long, and whoever reloads has just written it.
    config::Configuration brief = running();
    for (config::Link& link : brief.links) link.subscribers = {};
    return with_warnings(config::to_json(brief), *warnings);
}

void Service::change_to(const config::Configuration& wanted, config::Warnings& warnings) {
    std::vector<LinkUpdate> updates;
    updates.reserve(links_.size());
    for (ManagedLink& link : links_) updates.push_back(link.prepare(wanted.links[updates.size()], warnings));
    for (std::size_t index = 0; index < links_.size(); ++index) links_[index].apply(updates[index], warnings);
}

const report::Snapshot& Service::fresh_snapshot() {
    for (ManagedLink& link : links_) link.observer().refresh_status(context_.clock());
    snapshot_.turn_lengths = context_.turn_lengths();
    return snapshot_;
}

Json Service::overview(std::size_t limit) {
    for (ManagedLink& link : links_) link.observer().refresh_flows(context_.clock());
    Json json = report::overview_json(fresh_snapshot(), limit);
    for (std::size_t index = 0; index < links_.size(); ++index) {
        if (!snapshot_.links[index].tree) continue;
        constexpr std::size_t most_rows = 200;
        const Json params{{"link", links_[index].configuration().name},
                          {"limit", std::min(limit, most_rows)}};
        json["links"][index]["subscribers"] = std::move(list_subscribers(params)["subscribers"]);
        json["links"][index]["sites"] = std::move(list_sites(params)["sites"]);
    }
    return json;
}

Json Service::list(Listing listing, const Json& params) {
    LinkObserver& observer = links_[link_named_in(params)].observer();
    std::vector<Direction> directions{both_directions.begin(), both_directions.end()};
    if (params.contains("direction")) directions = {direction_in(params)};
    const std::size_t limit = limit_in(params);
    observer.refresh_flows(context_.clock());
    return listing(observer.snapshot(), directions, limit);
}

Json Service::save() {
    require_file("save");
    const auto warnings = std::make_shared<config::Warnings>();
    constexpr Duration time_for_a_subscriber = 200us;
    std::size_t subscribers = 0;
    for (const config::Link& link : in_file_.links)
        subscribers += link.subscribers.count(config::Holder::subscriber);
    const auto write = [warnings, source = source_, loaded = in_file_, saved = running()] {
        *warnings = source.save(loaded, saved);
        os::release_free_memory();
    };
    use_disk(write, subscribers * time_for_a_subscriber);
    in_file_ = running();
    return with_warnings({{"file", source_.file.string()}}, *warnings);
}

void Service::take_time(const std::function<void()>& work) const {
    constexpr auto timeout = 120s;
    const bool has_finished = os::run_in_background(work, context_.while_waiting, timeout);
    if (!has_finished)
        throw std::runtime_error{fmt::format("gave up after {} s, for lack of a CPU", timeout.count())};
}

void Service::use_disk(const std::function<void()>& work, Duration time_to_think) const {
    const auto timeout = std::chrono::floor<std::chrono::seconds>(5s + time_to_think);
    if (os::run_in_background(work, context_.while_waiting, timeout)) return;
    throw std::runtime_error{
        fmt::format("gave up on {} after {} s; check its disk, and then what the file holds",
                    source_.file.string(), timeout.count())};
}

std::size_t Service::link_named_in(const Json& params) const {
    std::vector<std::string_view> names;
    names.reserve(links_.size());
    for (const ManagedLink& link : links_) names.push_back(link.configuration().name);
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
