#include "cakewire/daemon/service.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/conntrack.hpp"
#include "cakewire/os/background.hpp"
#include "cakewire/report/snapshot_json.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::daemon {
namespace {

Direction direction_in(const Json& params) {
    if (!params.contains("direction")) throw UsageError{"direction: give 'up' (towards the modem) or 'down'"};
    return config::parse_direction(config::string_member(params, "direction"));
}

}  // namespace

Service::Service(ConfigurationSource source, config::Configuration in_file, ServiceContext context)
    : source_{std::move(source)},
      in_file_{std::move(in_file)},
      context_{std::move(context)},
      last_loaded_{source_, context_.state_folder},
      changes_{context_.seed} {
    Random seeds{context_.seed};
    for (config::LinkInForce& in_force : std::exchange(context_.in_force, {})) {
        links_.emplace_back(*context_.links.at(links_.size()), std::move(in_force),
                            snapshot_.links.emplace_back(), std::move(context_.echo_ports.at(links_.size())),
                            seeds.next(), context_.clock());
    }
    set_file_fault(context_.file_fault);
    if (context_.state_folder.empty()) return;
    std::vector<LinkObserver*> observers;
    observers.reserve(links_.size());
    for (ManagedLink& link : links_) observers.push_back(&link.observer());
    // The service may write only in its state folder and beside its file, so it cannot make that folder
    // again.
    const std::string spare_folder = source_.file.empty() ? "" : source_.file.string() + ".history";
    chronicle_.emplace(Chronicle::Context{context_.state_folder, spare_folder, context_.history_size,
                                          context_.wall_clock, waiter()},
                       std::move(observers));
    changes_.recall(chronicle_->recall(), running());
    write_changes();
}

void Service::tick() {
    for (ManagedLink& link : links_) link.tick(context_.clock());
    if (chronicle_) chronicle_->tick();
    if (context_.clock() < next_look_at_wall_clock_) return;
    next_look_at_wall_clock_ = context_.clock() + 1s;
    for (ManagedLink& link : links_) link.follow_schedules(context_.local_time());
    // A tick may come in the middle of a method, which counts on the configuration staying as it is.
    if (end_of_trials()) context_.post([this] { end_overdue_trials(); });
}

void Service::finish() {
    if (chronicle_) chronicle_->finish();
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

Json Service::set(const Json& params, const control::Caller& caller) {
    const std::size_t index = link_named_in(params);
    const bool is_for_both = params.value("direction", Json{}) == "both";
    const std::vector<Direction> directions =
        is_for_both ? std::vector{Direction::up, Direction::down} : std::vector{direction_in(params)};
    if (!params.contains("settings")) throw UsageError{"settings: give a string of keywords, or an object"};
    const bool reset = control::flag_param(params, "reset");

    config::Warnings warnings;
    config::Link wanted = links_[index].configuration();
    Json results;
    for (const Direction direction : directions) {
        config::Settings& settings = wanted.settings[direction];
        settings = config::apply_json(
            reset ? config::Settings{} : settings, params["settings"],
            is_for_both ? fmt::format("settings of {}", name_of(direction)) : "settings", warnings);
        results[name_of(direction)] = config::to_json(settings);
    }
    change_link(index, wanted, {}, {"set", params, caller}, warnings);
    // Naming the bandwidth that is configured changes nothing, yet asks for it in place of the modem's.
    for (const Direction direction : directions) {
        const config::Settings& in_force =
            links_[index].observer().in_force().configuration().settings[direction];
        config::Warnings already_given;
        if (reset ||
            config::apply_json(in_force, params["settings"], "settings", already_given).shaper.bandwidth !=
                in_force.shaper.bandwidth)
            links_[index].use_own_rate(direction, warnings);
    }
    return with_warnings(is_for_both ? results : results.front(), warnings);
}

Json Service::rules(const Json& params, const control::Caller& caller) {
    const std::size_t index = link_named_in(params);
    config::Warnings warnings;
    if (params.contains("rules")) {
        config::Link link = links_[index].configuration();
        link.rules = config::parse_rules(params["rules"], "rules");
        config::warn_about_rules(link.rules, link.settings, warnings);
        change_link(index, link, {}, {"rules", params, caller}, warnings);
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
    Json result{{"mappings", mappings.size()},
                {"unread", unread.size()},
                {"epoch", to_microseconds(link.nat_table().fed_since().time_since_epoch())}};
    if (!unread.empty()) result["first_unread"] = text::in_quotes(unread.front());
    const auto& settings = link.configuration().settings;
    if (settings.up.hosts.nat || settings.down.hosts.nat) return result;
    return with_warnings(
        result, {"neither direction has 'nat', so the feed has no effect; try `cakewire set up nat`"});
}

const report::Snapshot& Service::fresh_snapshot() {
    for (ManagedLink& link : links_) link.observer().refresh_status(context_.clock());
    snapshot_.turn_lengths = context_.turn_lengths();
    if (chronicle_) snapshot_.history = chronicle_->status();
    return snapshot_;
}

Json Service::overview(std::size_t limit) {
    for (ManagedLink& link : links_) link.observer().refresh_flows(context_.clock());
    Json json = report::overview_json(fresh_snapshot(), limit);
    json.update(
        {{"revision", changes_.revision()}, {"trial", trial_json()}, {"has_file", !source_.file.empty()}});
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

void Service::take_time(const std::function<void()>& work) const {
    constexpr auto timeout = 120s;
    const bool has_finished = waiter().run(work, timeout);
    if (!has_finished)
        throw std::runtime_error{fmt::format("gave up after {} s, for lack of a CPU", timeout.count())};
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

}  // namespace cakewire::daemon
