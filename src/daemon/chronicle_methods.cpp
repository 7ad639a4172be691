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
/// Leaves time to sort and to list, and frees the archive's thread of a question that nobody waits for.
constexpr Duration longest_sum = 10s;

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
        who.subject.key = device->id();
        if (const std::string name = link.snapshot().name_of(*device); !name.empty()) who.name = name;
        if (!device->addresses.empty()) who.addresses = report::addresses_of(*device);
    }
    return who;
}

void add_devices(std::vector<std::vector<Subject>>& devices, const LinkObserver& link) {
    for (const sense::Device& device : link.snapshot().devices.all()) {
        if (device.mac) devices.push_back(subjects_of(device, name_or_all(&link)));
    }
}

}  // namespace

template <typename Query>
auto Chronicle::ask(const Query& query) {
    const auto result = std::make_shared<std::invoke_result_t<Query, Archive&>>();
    return keeper_.start([result, query](Archive& archive) { *result = query(archive); }, longest_query)
        .then([result](std::monostate /*done*/) { return std::move(*result); });
}

// A time below zero counts back from now, since a browser's clock may differ from ours.
history::Period Chronicle::period_in(const Json& params) {
    constexpr std::int64_t year_2200 = 7'258'118'400;
    constexpr std::int64_t seconds_in_day = 86'400;
    follow_clock();
    const history::WallTime now = now_;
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

config::Warnings Chronicle::clock_warnings(history::Period period) const {
    config::Warnings warnings = clock_.is_wrong() ? clock_notes() : config::Warnings{};
    for (const history::Period& gap : clock_.gaps()) {
        if (gap.since < history::earliest_true_time || gap.since >= period.until || gap.until <= period.since)
            continue;
        warnings.push_back("nothing was recorded from " + os::format_moment(history::to_unix(gap.since)) +
                           " to " + os::format_moment(history::to_unix(gap.until)) +
                           "; the box was off, or its clock jumped");
    }
    return warnings;
}

os::Later<Json> Chronicle::chart(const LinkObserver& link, const Json& params) {
    Subject subject{name_or_all(&link)};
    for (const Subject::Kind kind : {Subject::Kind::site, Subject::Kind::subscriber, Subject::Kind::host}) {
        const std::string key{Subject{"", kind}.kind_name()};
        if (!params.contains(key)) continue;
        if (subject.kind != Subject::Kind::link)
            throw UsageError{"give only one of site, subscriber and host"};
        subject = {subject.link, kind, config::string_member(params, key)};
    }
    const std::optional<sense::Device> device =
        subject.kind == Subject::Kind::host ? link.snapshot().devices.find(subject.key) : std::nullopt;
    const std::vector<Subject> subjects = device ? subjects_of(*device, subject.link) : std::vector{subject};
    const history::Period period = period_in(params);
    collect(subject);
    return ask([subjects, period](Archive& archive) { return archive.chart(subjects, period); })
        .then([this](Json chart) {
            chart["now"] = history::to_unix(now_);
            return chart;
        });
}

Json Chronicle::usage_row(const history::UsageTotal& total) const {
    const auto link = std::ranges::find(links_, total.who.subject.link, name_or_all);
    history::HostRow who = link == links_.end() ? total.who : as_known_today(total.who, **link);
    const Subject& subject = who.subject;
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

history::UsageQuery Chronicle::usage_query(const LinkObserver* link, const Json& params) {
    constexpr int most_rows = 1'000'000;
    const history::Period period = period_in(params);
    history::UsageQuery query{name_or_all(link), period, now_};
    query.offset = static_cast<std::size_t>(control::integer_param(params, "offset", 0, 0, most_rows));
    query.limit = static_cast<std::size_t>(control::integer_param(params, "limit", 20, 0, most_rows));
    if (params.contains("after")) query.after = control::integer_param(params, "after", 0, 0, INT64_MAX);
    collect_for_question();
    for (const LinkObserver* one : links_) {
        if (link == nullptr || link == one) add_devices(query.devices, *one);
    }
    query.deadline = os::now() + longest_sum;
    return query;
}

Json Chronicle::usage_json(const history::UsageQuery& query, const history::UsageList& list,
                           Json rows) const {
    config::Warnings warnings = status().notes();
    std::ranges::move(clock_warnings(query.period), std::back_inserter(warnings));
    if (query.period.since < list.kept_since)
        warnings.emplace_back("the start of that time is no longer kept");
    for (const LinkObserver* one : links_) {
        if ((query.link.empty() || query.link == name_or_all(one)) &&
            one->in_force().configuration().no_history != config::NoHistory{})
            warnings.push_back("`no-history` leaves out hosts or subscribers of " +
                               text::in_quotes(name_or_all(one)));
    }
    const history::WallTime counted_until = std::max(collected_at_ + 1s, list.period.since);
    Json result{{"since", history::to_unix(list.period.since)},
                {"until", history::to_unix(std::min(list.period.until, counted_until))},
                {"now", history::to_unix(query.now)},
                {"total", list.total},
                {"up_bytes", list.bytes.up},
                {"down_bytes", list.bytes.down},
                {"warnings", warnings}};
    result["next"] = query.after && list.rows.size() == query.limit ? Json(list.last_number) : Json{};
    result["rows"] = std::move(rows);
    return result;
}

os::Later<Json> Chronicle::usage(const LinkObserver* link, const Json& params) {
    const history::UsageQuery query = usage_query(link, params);
    return ask([query](Archive& archive) { return archive.usage(query); })
        .then([this, query](history::UsageList found) {
            return os::Later<Json>::in_steps([this, query, list = std::move(found),
                                              rows = Json::array()]() mutable -> std::optional<Json> {
                constexpr std::size_t rows_in_a_step = 1000;
                const std::size_t end = std::min(list.rows.size(), rows.size() + rows_in_a_step);
                while (rows.size() < end) rows.push_back(usage_row(list.rows[rows.size()]));
                if (end < list.rows.size()) return std::nullopt;
                return usage_json(query, list, std::move(rows));
            });
        });
}

Json Chronicle::events_json(std::vector<history::Event> events, history::Period period,
                            std::size_t limit) const {
    Json result{
        {"events", Json::array()}, {"has_more", events.size() > limit}, {"warnings", clock_warnings(period)}};
    events.resize(std::min(events.size(), limit));
    for (const history::Event& event : events) {
        result["events"].push_back({{"time", history::to_unix(event.time)},
                                    {"link", report::name_or_null(event.link)},
                                    {"kind", event.kind},
                                    {"text", event.text}});
    }
    return result;
}

os::Later<Json> Chronicle::events(const LinkObserver* link, const Json& params) {
    const auto limit = static_cast<std::size_t>(control::integer_param(params, "limit", 20, 0, 10'000));
    const history::Period period = period_in(params);
    return ask([name = name_or_all(link), period, limit](Archive& archive) {
               return archive.events(name, period, limit + 1);
           })
        .then([this, period, limit](std::vector<history::Event> events) {
            return events_json(std::move(events), period, limit);
        });
}

Json Chronicle::report_erasure(const history::Erasure& erasure, const std::string& who) {
    const bool is_for_all = who.empty();
    if (!erasure.is_overwritten) {
        throw std::runtime_error{
            "not erased yet: another program is reading history.db, and keeps the old pages in use. "
            "No answer has them any more, and they are overwritten within a minute of its finishing"};
    }
    if (erasure.subjects == 0 && !is_for_all)
        throw UsageError{"there is no history of " + text::in_quotes(who) +
                         "; give a MAC or IP address, or a subscriber's name"};
    add_event("", "change",
              is_for_all ? "The history of all hosts and subscribers was erased."
                         : "The history of one host or subscriber was erased.");
    return {{"erased", erasure.subjects}};
}

os::Later<Json> Chronicle::forget(const Json& params) {
    const bool is_for_all = control::flag_param(params, "all");
    const std::string who{text::trimmed(config::string_member(params, "who"))};
    if (is_for_all != who.empty())
        throw UsageError{"give either who, as an address or a subscriber's name, or all"};
    collect(is_for_all ? std::nullopt : std::optional{Subject{"", Subject::Kind::subscriber, who}});
    std::vector<Subject> subjects;
    for (LinkObserver* link : links_) {
        subjects.push_back({name_or_all(link), Subject::Kind::subscriber, who});
        if (const std::optional<sense::Device> device = link->devices().find(who)) {
            std::ranges::copy(subjects_of(*device, name_or_all(link)), std::back_inserter(subjects));
            link->devices().forget(*device);
        }
        if (is_for_all) link->devices() = {};
    }
    return ask([is_for_all, subjects](Archive& archive) {
               return archive.forget(is_for_all ? std::nullopt : std::optional{subjects});
           })
        .then([this, who](const history::Erasure& erasure) { return report_erasure(erasure, who); });
}

}  // namespace cakewire::daemon
