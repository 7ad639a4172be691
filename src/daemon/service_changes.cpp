// The one way by which the configuration changes, and the methods that list, confirm and undo changes.
#include <spdlog/spdlog.h>

#include "cakewire/config/link_keys.hpp"
#include "cakewire/config/subscribers_json.hpp"
#include "cakewire/daemon/service.hpp"
#include "cakewire/os/program.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::daemon {
namespace {

using history::Change;
using history::ChangeLog;

constexpr std::int64_t page_trial_seconds = 60;
constexpr std::int64_t longest_trial_seconds = 3600;

std::optional<history::Revision> revision_under(const Json& params, const std::string& key) {
    if (!params.contains(key)) return std::nullopt;
    return control::integer_param(params, key, 0, 0, INT64_MAX);
}

/// A VLAN may be anyone's.
bool may_cover(const Json& subscriber, const sense::Device& device) {
    using Kind = pipeline::LanAddress::Kind;
    const Json addresses = subscriber.is_null() ? Json{} : subscriber.value("addresses", Json{});
    return std::any_of(addresses.begin(), addresses.end(), [&](const Json& text) {
        const pipeline::LanAddress address = config::parse_lan_address(text.get<std::string>());
        if (address.kind() == Kind::vlan) return true;
        if (address.kind() == Kind::mac) return address.mac() == device.mac;
        return std::ranges::any_of(device.addresses,
                                   [&](const auto& own) { return address.prefix().contains(own); });
    });
}

bool could_cut_off(const config::Edit& edit, const sense::Device& owner) {
    const std::string& key = edit.item.key;
    if (key == "subscribers") return may_cover(edit.before, owner) || may_cover(edit.after, owner);
    const bool is_unused =
        text::is_one_of(key, {"plans", "sites"}) && (edit.before.is_null() || edit.after.is_null());
    return !is_unused && !text::is_one_of(key, {"names", "no-history", "ping"});
}

/// Whether what has been counted so far must be recorded before the change.
bool ends_an_account(const Change& change) {
    return change.unkept_edits != 0 || std::ranges::any_of(change.edits, [](const config::Edit& edit) {
               return edit.item.key == "no-history" ||
                      (edit.item.key == "subscribers" && edit.after.is_null());
           });
}

}  // namespace

Json Service::change_link(std::size_t index, const config::Link& wanted,
                          const config::SubscriberChanges& touched, const Order& order,
                          config::Warnings& warnings) {
    config::Configuration configuration = running();
    Change change{.maker = order.caller.name,
                  .method = order.method,
                  .edits = config::edits_between(configuration.links[index], wanted, touched)};
    if (const auto base = revision_under(order.params, "revision"))
        changes_.require_untouched_since(*base, change.edits);
    put_on_trial_if_need_be(change, order.params, order.caller);
    configuration.links[index] = wanted;
    const bool is_new = !change.edits.empty();
    const bool is_on_trial = is_new && change.state == Change::State::on_trial;
    commit(configuration, std::move(change), warnings);
    return {{"revision", is_new ? Json(changes_.revision()) : Json{}}, {"on_trial", is_on_trial}};
}

void Service::put_on_trial_if_need_be(Change& change, const Json& params,
                                      const control::Caller& caller) const {
    std::int64_t seconds = control::integer_param(params, "trial", 0, 1, longest_trial_seconds);
    for (const report::LinkSnapshot& link : snapshot_.links) {
        if (!caller.page) break;
        const sense::Device owner = link.devices.with_address(*caller.page);
        if (std::ranges::any_of(change.edits, [&](const auto& edit) { return could_cut_off(edit, owner); }))
            seconds = seconds == 0 ? page_trial_seconds : std::min(seconds, page_trial_seconds);
    }
    if (seconds == 0) return;
    if (change.edits.size() > ChangeLog::most_edits_in_one)
        throw UsageError{
            fmt::format("a change on trial can touch at most {} things", ChangeLog::most_edits_in_one)};
    change.state = Change::State::on_trial;
    change.trial_ends = context_.clock() + std::chrono::seconds{seconds};
}

void Service::commit(const config::Configuration& wanted, Change change, config::Warnings& warnings) {
    if (change.edits.size() > ChangeLog::most_edits_in_one)
        change.unkept_edits = std::exchange(change.edits, {}).size();
    if (chronicle_ && ends_an_account(change)) chronicle_->collect();

    std::vector<LinkUpdate> updates;
    updates.reserve(links_.size());
    for (ManagedLink& link : links_) updates.push_back(link.prepare(wanted.links[updates.size()], warnings));
    for (std::size_t index = 0; index < links_.size(); ++index) links_[index].apply(updates[index], warnings);

    if (change.edits.empty() && change.unkept_edits == 0 && change.undoes == 0) return;
    change.time = context_.wall_clock();
    const history::SharedChange logged = changes_.add(std::move(change));
    if (chronicle_) {
        const bool is_of_one_link =
            !logged->edits.empty() && logged->edits.front().item.link == logged->edits.back().item.link;
        chronicle_->add_event(
            is_of_one_link ? logged->edits.front().item.link : "", "change",
            fmt::format("{} (by {}{})", logged->summary(), logged->maker,
                        logged->undoes == 0 ? "" : fmt::format(", undoing change {}", logged->undoes)));
    }
    write_changes();
}

void Service::write_changes() {
    std::vector<history::SharedChange> unwritten = changes_.take_unwritten();
    if (chronicle_) chronicle_->add_changes(std::move(unwritten));
}

Json Service::configure(const Json& params, const control::Caller& caller) {
    const std::size_t index = link_named_in(params);
    config::Warnings warnings;
    config::Link wanted = links_[index].configuration();
    for (const std::string_view key : config::simple_link_keys) {
        if (const auto value = params.find(key); value != params.end())
            config::read_link_key(wanted, key, *value, "", warnings);
    }
    if (params.contains("rules")) config::warn_about_rules(wanted.rules, wanted.settings, warnings);
    const Json made = change_link(index, wanted, {}, {"configure", params, caller}, warnings);
    return with_warnings(made, warnings);
}

Json Service::settings(const Json& params) const {
    const config::Link& link = links_[link_named_in(params)].configuration();
    Json json{{"revision", changes_.revision()}, {"unlisted", nullptr}, {"plans", Json::object()}};
    for (const std::string_view key : config::simple_link_keys)
        json[std::string{key}] = config::link_value(link, key);
    for (const Direction direction : both_directions) {
        json["keywords"][name_of(direction)] = config::to_keywords(link.settings[direction]);
        json[name_of(direction)] = config::to_json(link.settings[direction]);
    }
    if (link.subscribers.unlisted() != 0) json["unlisted"] = link.subscribers.unlisted_plan();
    link.subscribers.for_each(config::Holder::plan, [&](const config::Entry& plan) {
        json["plans"][plan.name] = to_json(plan, config::Holder::plan);
    });
    for (const config::Holder holder : {config::Holder::site, config::Holder::subscriber}) {
        if (!params.contains(name_of(holder))) continue;
        const std::string name{text::trimmed(config::string_member(params, name_of(holder)))};
        const std::optional<config::Entry> entry = link.subscribers.find(holder, name);
        json[name_of(holder)] = entry ? to_json(*entry, holder) : Json{};
    }
    return json;
}

Json Service::list_changes(const Json& params) const {
    constexpr std::size_t edits_listed = 100;
    const auto limit = static_cast<std::size_t>(control::integer_param(params, "limit", 20, 0, 1'000'000));
    Json list = Json::array();
    const std::vector<history::SharedChange> all = changes_.latest_first();
    for (const history::SharedChange& change : all) {
        if (list.size() == limit) break;
        list.push_back(to_json(*change, edits_listed));
    }
    return {{"revision", changes_.revision()}, {"total", all.size()}, {"changes", std::move(list)}};
}

void Service::take_back(const Change& change, const control::Caller& caller, config::Warnings& warnings) {
    const config::Configuration present = running();
    std::vector<config::Edit> edits = changes_.retreat_from(change);
    // An edit of the file that a restart took up is not in the log.
    for (config::Edit& edit : edits) edit.before = value_of(present, edit.item);
    std::erase_if(edits,
                  [](const config::Edit& edit) { return edit.before.is_null() && edit.after.is_null(); });
    const config::Configuration wanted =
        with_context(fmt::format("change {} cannot be undone", change.revision),
                     [&] { return with_edits(present, edits, warnings); });
    // A link that is given its old name again is known by that.
    for (config::Edit& edit : edits) {
        const auto link = std::ranges::find(present.links, edit.item.link, &config::Link::name);
        edit.item.link = wanted.links[static_cast<std::size_t>(link - present.links.begin())].name;
    }
    Change undoing{
        .maker = caller.name, .method = "undo", .edits = std::move(edits), .undoes = change.revision};
    if (change.state != Change::State::on_trial) put_on_trial_if_need_be(undoing, Json::object(), caller);
    commit(wanted, std::move(undoing), warnings);
}

Json Service::undo(const Json& params, const control::Caller& caller) {
    const history::SharedChange change = changes_.to_undo(revision_under(params, "change"));
    config::Warnings warnings;
    const bool is_in_file =
        !source_.file.empty() && std::ranges::any_of(change->edits, [&](const config::Edit& edit) {
            return value_of(in_file_, edit.item) == edit.after;
        });
    take_back(*change, caller, warnings);
    Json result = to_json(*changes_.latest_first().front(), 0);
    result["in_file"] = is_in_file;
    return with_warnings(result, warnings);
}

Json Service::confirm(const Json& params) {
    const history::Revision up_to = revision_under(params, "change").value_or(changes_.revision());
    std::size_t confirmed = 0;
    for (const history::SharedChange& trial : changes_.on_trial()) {
        if (trial->revision > up_to) continue;
        changes_.confirm(trial->revision);
        ++confirmed;
    }
    if (confirmed == 0)
        throw std::runtime_error{"no change is on trial; one that was not confirmed in time has gone back"};
    write_changes();
    return {{"confirmed", confirmed}};
}

std::optional<Instant> Service::end_of_trials() const {
    std::optional<Instant> end;
    for (const history::SharedChange& trial : changes_.on_trial())
        end = std::min(end.value_or(trial->trial_ends), trial->trial_ends);
    return end;
}

Json Service::trial_json() const {
    const std::vector<history::SharedChange> trials = changes_.on_trial();
    if (trials.empty()) return nullptr;
    return {{"change", trials.front()->revision},
            {"count", trials.size()},
            {"summary", trials.front()->summary()},
            {"left_ms", std::max(end_of_trials().value() - context_.clock(), 0ns) / 1ms}};
}

// A later trial may rest on an earlier one, so all go back together.
void Service::end_overdue_trials() {
    if (const std::optional<Instant> end = end_of_trials(); !end || context_.clock() < *end) return;
    for (const history::SharedChange& trial : changes_.on_trial()) {
        config::Warnings warnings;
        try {
            take_back(*trial, {"cakewired, for lack of confirmation"}, warnings);
            spdlog::warn("change {} was not confirmed, and has gone back: {}", trial->revision,
                         trial->summary());
        } catch (const std::exception& error) {
            const std::string words =
                fmt::format("a change that was not confirmed has to stay: {}", error.what());
            spdlog::error("{}", words);
            if (chronicle_) chronicle_->add_event("", "fault", words);
            changes_.confirm(trial->revision);
            write_changes();
        }
        os::log_warnings(warnings);
    }
}

config::Configuration Service::confirmed(config::Warnings& warnings) const {
    config::Configuration configuration = running();
    config::Warnings already_given;
    for (const history::SharedChange& trial : changes_.on_trial()) {
        configuration = with_edits(std::move(configuration), changes_.retreat_from(*trial), already_given);
        warnings.push_back(
            fmt::format("change {} is on trial, and is not saved until it is confirmed", trial->revision));
    }
    return configuration;
}

}  // namespace cakewire::daemon
