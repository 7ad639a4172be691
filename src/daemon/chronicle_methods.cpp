// The socket's questions to the archive.
#include "cakewire/control/rpc.hpp"
#include "cakewire/daemon/chronicle.hpp"
#include "cakewire/report/device_list.hpp"
#include "cakewire/report/stats_json.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::daemon {
namespace {

using history::Archive;
using history::Subject;

/// The tool waits 15 s for a reply.
constexpr Duration longest_query = 12s;

std::string name_or_all(const LinkObserver* link) {
    return link == nullptr ? "" : link->in_force().configuration().name;
}

/// A device is kept under its address until its MAC is known.
std::vector<Subject> subjects_of(const sense::Device& device, const std::string& link) {
    std::vector<Subject> subjects{{link, Subject::Kind::host, device.id()}};
    for (const std::string& address : report::addresses_of(device))
        subjects.push_back({link, Subject::Kind::host, address});
    return subjects;
}

/// With today's name and addresses where they are known, and otherwise with the last that were kept.
history::HostRow as_known_today(history::HostRow who, const LinkObserver& link) {
    if (who.subject.kind == Subject::Kind::subscriber) {
        const config::Subscribers& subscribers = link.in_force().configuration().subscribers;
        const config::Entry entry =
            subscribers.find(config::Holder::subscriber, who.subject.key).value_or(config::Entry{});
        for (const pipeline::LanAddress& address : entry.addresses)
            who.addresses.push_back(address.to_string());
    } else if (const std::optional<sense::Device> device = link.snapshot().devices.find(who.subject.key)) {
        if (const std::string name = link.snapshot().name_of(*device); !name.empty()) who.name = name;
        if (!device->addresses.empty()) who.addresses = report::addresses_of(*device);
    }
    return who;
}

/// Joins what was counted under an address, before its MAC was known, to the row of its device.
void join_addresses(std::vector<history::UsageTotal>& rows, const LinkObserver& link) {
    const std::string name = name_or_all(&link);
    std::map<std::string, history::UsageTotal*> by_device;
    for (history::UsageTotal& row : rows) {
        Subject& subject = row.who.subject;
        if (subject.kind != Subject::Kind::host || subject.link != name) continue;
        if (const auto device = link.snapshot().devices.find(subject.key)) subject.key = device->id();
        const auto [first, is_new] = by_device.emplace(subject.key, &row);
        if (is_new) continue;
        for (const Direction direction : both_directions)
            first->second->bytes[direction] += std::exchange(row.bytes[direction], 0);
    }
    const std::size_t joined =
        std::erase_if(rows, [](const auto& row) { return row.bytes == sense::ByteCounts{}; });
    if (joined != 0) std::ranges::stable_sort(rows, std::greater{}, &history::UsageTotal::both_ways);
}

}  // namespace

template <typename Query>
auto Chronicle::ask(const Query& query) {
    const auto result = std::make_shared<std::invoke_result_t<Query, Archive&>>();
    keeper_.use([result, query](Archive& archive) { *result = query(archive); }, longest_query);
    return std::move(*result);
}

// A time below zero counts back from now, since a browser's clock may differ from ours.
history::Period Chronicle::period_in(const Json& params) const {
    constexpr std::int64_t year_2200 = 7'258'118'400;
    constexpr std::int64_t seconds_in_day = 86'400;
    const history::WallTime now = context_.wall_clock();
    const auto time_under = [&](const std::string& key, std::int64_t fallback) {
        const std::chrono::seconds time{control::integer_param(params, key, fallback, -year_2200, year_2200)};
        return time < 0s ? std::max(now + time, history::WallTime{}) : history::WallTime{time};
    };
    const history::Period period{time_under("since", -seconds_in_day),
                                 time_under("until", history::to_unix(now + 1s))};
    if (period.until <= period.since)
        throw UsageError{"since: must be earlier than until, which is now unless it is given"};
    return period;
}

Json Chronicle::chart(const LinkObserver& link, const Json& params) {
    Subject subject{name_or_all(&link)};
    for (const Subject::Kind kind : {Subject::Kind::site, Subject::Kind::subscriber, Subject::Kind::host}) {
        const std::string key{Subject{"", kind}.kind_name()};
        if (!params.contains(key)) continue;
        if (subject.kind != Subject::Kind::link)
            throw UsageError{"give only one of site, subscriber and host"};
        subject = {subject.link, kind, config::string_member(params, key)};
    }
    if (const auto device = link.snapshot().devices.find(subject.key);
        device && subject.kind == Subject::Kind::host)
        subject.key = device->id();
    const history::Period period = period_in(params);
    collect(subject);
    Json chart = ask([subject, period](Archive& archive) { return archive.chart(subject, period); });
    chart["now"] = history::to_unix(context_.wall_clock());
    return chart;
}

Json Chronicle::usage_row(const history::UsageTotal& total) const {
    const Subject& subject = total.who.subject;
    const auto link = std::ranges::find(links_, subject.link, name_or_all);
    history::HostRow who = link == links_.end() ? total.who : as_known_today(total.who, **link);
    if (subject.kind == Subject::Kind::host && wire::Address::parse(subject.key))
        who.addresses = {subject.key};
    const bool goes_by_address = subject.kind == Subject::Kind::host && !who.addresses.empty();
    if (who.name.empty()) who.name = goes_by_address ? who.addresses.front() : subject.key;
    return {{"name", who.name},
            {"addresses", who.addresses},
            {"up_bytes", total.bytes.up},
            {"down_bytes", total.bytes.down},
            {"kind", subject.key == history::other_traffic ? "other" : subject.kind_name()},
            {"id", subject.key},
            {"link", subject.link}};
}

Json Chronicle::usage(const LinkObserver* link, const Json& params) {
    constexpr int most_rows = 1'000'000;
    const auto offset = static_cast<std::size_t>(control::integer_param(params, "offset", 0, 0, most_rows));
    const auto limit = static_cast<std::size_t>(control::integer_param(params, "limit", 20, 0, most_rows));
    const history::Period period = period_in(params);
    for (LinkObserver* one : links_) one->learn_devices(context_.waiter.clock());
    collect();
    history::UsageList list = ask([name = name_or_all(link), period, now = context_.wall_clock()](
                                      Archive& archive) { return archive.usage(name, period, now); });
    for (const LinkObserver* one : links_) join_addresses(list.rows, *one);
    Json rows = Json::array();
    sense::ByteCounts sum{};
    for (std::size_t index = 0; index < list.rows.size(); ++index) {
        constexpr std::size_t rows_between_timers = 2000;
        sum = {sum.up + list.rows[index].bytes.up, sum.down + list.rows[index].bytes.down};
        if (index < offset || rows.size() == limit) continue;
        rows.push_back(usage_row(list.rows[index]));
        if (rows.size() % rows_between_timers == 0) context_.waiter.meanwhile();
    }
    config::Warnings warnings = status().notes();
    if (period.since < list.kept_since) warnings.emplace_back("the start of that time is no longer kept");
    for (const LinkObserver* one : links_) {
        if ((link == nullptr || link == one) &&
            one->in_force().configuration().no_history != config::NoHistory{})
            warnings.push_back("`no-history` leaves out hosts or subscribers of " +
                               text::in_quotes(name_or_all(one)));
    }
    return {{"since", history::to_unix(list.period.since)},
            {"until", history::to_unix(list.period.until)},
            {"total", list.rows.size()},
            {"up_bytes", sum.up},
            {"down_bytes", sum.down},
            {"rows", std::move(rows)},
            {"warnings", warnings}};
}

Json Chronicle::events(const LinkObserver* link, const Json& params) {
    const auto limit = static_cast<std::size_t>(control::integer_param(params, "limit", 20, 0, 10'000));
    std::vector<history::Event> events =
        ask([name = name_or_all(link), period = period_in(params), limit](Archive& archive) {
            return archive.events(name, period, limit + 1);
        });
    Json result{{"events", Json::array()}, {"has_more", events.size() > limit}};
    events.resize(std::min(events.size(), limit));
    for (const history::Event& event : events) {
        result["events"].push_back({{"time", history::to_unix(event.time)},
                                    {"link", report::name_or_null(event.link)},
                                    {"kind", event.kind},
                                    {"text", event.text}});
    }
    return result;
}

Json Chronicle::forget(const Json& params) {
    const bool is_for_all = control::flag_param(params, "all");
    const std::string who{text::trimmed(config::string_member(params, "who"))};
    if (is_for_all != who.empty())
        throw UsageError{"give either who, as an address or a subscriber's name, or all"};
    collect();
    std::vector<Subject> subjects;
    for (LinkObserver* link : links_) {
        subjects.push_back({name_or_all(link), Subject::Kind::subscriber, who});
        if (const std::optional<sense::Device> device = link->devices().find(who)) {
            std::ranges::copy(subjects_of(*device, name_or_all(link)), std::back_inserter(subjects));
            link->devices().forget(*device);
        }
        if (is_for_all) link->devices() = {};
    }
    const std::size_t erased = ask([is_for_all, subjects](Archive& archive) {
        return archive.forget(is_for_all ? std::nullopt : std::optional{subjects});
    });
    if (erased == 0 && !is_for_all)
        throw UsageError{"there is no history of " + text::in_quotes(who) +
                         "; give a MAC or IP address, or a subscriber's name"};
    add_event("", "change",
              is_for_all ? "The history of all hosts and subscribers was erased."
                         : "The history of one host or subscriber was erased.");
    return {{"erased", erased}};
}

}  // namespace cakewire::daemon
