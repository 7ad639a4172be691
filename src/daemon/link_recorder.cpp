#include "cakewire/daemon/link_recorder.hpp"

#include <fmt/core.h>

#include "cakewire/config/quantity.hpp"
#include "cakewire/report/device_list.hpp"
#include "cakewire/report/verdict_words.hpp"

namespace cakewire::daemon {
namespace {

using history::Subject;
using history::WallTime;

history::LineFigures::OneWay one_second(Rate load, Rate rate, std::uint64_t drops,
                                        std::optional<Duration> delay, std::optional<Duration> round_trip) {
    return {.load_bits = static_cast<std::int64_t>(load.bits_per_second),
            .peak_bps = static_cast<std::int64_t>(load.bits_per_second),
            .rate_bits = static_cast<std::int64_t>(rate.bits_per_second),
            .drops = static_cast<std::int64_t>(drops),
            .delay_us = to_microseconds(delay.value_or(0ns)),
            .delay_seconds = delay ? 1 : 0,
            .rtt_us = to_microseconds(round_trip.value_or(0ns)),
            .rtt_seconds = round_trip ? 1 : 0};
}

history::LineFigures last_second_of(const report::LinkSnapshot& link) {
    history::LineFigures figures{.seconds = 1};
    for (const Direction direction : both_directions) {
        const sense::DirectionSummary& second = link.history.back().directions[direction];
        const bool has_sent = second.sent.bits_per_second != 0;
        figures.ways[direction] =
            one_second(second.load(), second.limit, second.drops,
                       has_sent ? std::optional{second.p95_delay} : std::nullopt, second.round_trip);
    }
    if (link.grade && link.taken - link.grade->measured < 1s)
        figures.added_us = to_microseconds(link.grade->added_delay);
    return figures;
}

}  // namespace

LinkRecorder::LinkRecorder(LinkObserver& observer) : observer_{observer}, link_{observer.snapshot()} {
    observer_.listen_to_sent([this](const sense::PacketRecord& record, Direction going) {
        if (record.subscriber >= queue::first_listed) {
            hosts_.add_as_subscribers(record, going);
        } else {
            const std::optional<wire::Address> inner = observer_.address_behind_nat(record.flow, going);
            if (inner) behind_nat_.insert(*inner);
            hosts_.add(record, going, inner);
        }
    });
}

void LinkRecorder::recall(const sense::Device& device) {
    observer_.devices().recall(device);
    filter_.recall(device.id());
    for (const wire::Address& address : device.addresses) hosts_.know(address);
}

Subject LinkRecorder::subject(Subject::Kind kind, std::string key) const {
    return {observer_.in_force().configuration().name, kind, std::move(key)};
}

bool LinkRecorder::has_crowd() const {
    const config::Subscribers& subscribers = observer_.in_force().configuration().subscribers;
    return std::max(subscribers.count(config::Holder::subscriber), hosts_.hosts()) > most_by_the_second;
}

void LinkRecorder::tick(history::Batch& batch, WallTime now) {
    if (seconds_recorded_ == observer_.seconds_closed()) return;
    seconds_recorded_ = observer_.seconds_closed();
    last_second_ = now;
    batch.lines.push_back({subject(Subject::Kind::link), now, last_second_of(link_)});
    meter_sites();
    if (sites_.size() <= most_by_the_second) collect_sites(batch, now);
    if (!has_crowd()) collect_usage(batch, now, everybody);
    note_verdicts(batch, now);
    note_modem(batch, now);
}

void LinkRecorder::collect(history::Batch& batch, WallTime now) {
    collect_sites(batch, last_second_);
    collect_usage(batch, now, everybody);
}

void LinkRecorder::collect_for(const Subject& wanted, history::Batch& batch, WallTime now) {
    const config::Subscribers& subscribers = observer_.in_force().configuration().subscribers;
    Range range{0, 0};
    if (wanted.kind == Subject::Kind::subscriber &&
        subscribers.find(config::Holder::subscriber, wanted.key)) {
        range.first = subscribers.subscriber_named(wanted.key) - queue::first_listed;
        range.end = range.first + 1;
    }
    collect_sites(batch, last_second_);
    collect_usage(batch, now, range);
}

void LinkRecorder::meter_sites() {
    std::map<std::string, SiteMeter> present;
    for (const report::ShareRow& site : observer_.subscriber_lists(link_.taken).sites({}).rows) {
        SiteMeter& meter = present[site.name] = sites_[site.name];
        history::LineFigures second{.seconds = 1};
        for (const Direction direction : both_directions) {
            const report::ShareUsage& usage = site.usage[direction];
            second.ways[direction] =
                one_second(usage.rate, usage.cap, sense::growth(meter.drops[direction], usage.drops),
                           usage.delay, site.round_trips[direction]);
            meter.drops[direction] = usage.drops;
        }
        meter.figures.add(second);
    }
    sites_ = std::move(present);
}

void LinkRecorder::collect_sites(history::Batch& batch, WallTime time) {
    for (auto& [name, meter] : sites_) {
        if (meter.figures.seconds != 0)
            batch.lines.push_back(
                {subject(Subject::Kind::site, name), time, std::exchange(meter.figures, {})});
    }
}

void LinkRecorder::collect_usage(history::Batch& batch, WallTime now, Range subscribers) {
    // A crowd is collected as its minute ends, and belongs to that minute.
    std::vector<history::UsageRow>& rows = has_crowd() ? batch.crowd_usage : batch.usage;
    const WallTime time = has_crowd() ? last_second_ : now;
    collect_hosts(batch, rows, time);
    collect_subscribers(rows, time, subscribers);
}

sense::HostMeter::Reading LinkRecorder::take_reading() {
    sense::HostMeter::Reading reading = hosts_.take();
    for (const Direction direction : both_directions) {
        const sense::Totals& totals = link_.directions[direction].totals;
        if (reading.is_sampled[direction] || totals.records_lost != records_lost_[direction])
            reading.scale_to(direction, sense::growth(sent_bytes_[direction], totals.stats.sent_bytes));
        sent_bytes_[direction] = totals.stats.sent_bytes;
        records_lost_[direction] = totals.records_lost;
    }
    return reading;
}

void LinkRecorder::collect_hosts(history::Batch& batch, std::vector<history::UsageRow>& rows, WallTime time) {
    sense::HostMeter::Reading reading = take_reading();
    const config::NoHistory& no_history = observer_.in_force().configuration().no_history;
    const auto describe = [&](const sense::Device& device) {
        if (!report::has_no_history(device, no_history))
            batch.hosts.push_back(
                {subject(Subject::Kind::host, device.id()), device.name, report::addresses_of(device)});
    };
    for (const sense::Device& device : observer_.devices().take_changed()) {
        if (filter_.admits(device.id(), link_.taken)) describe(device);
    }
    for (const auto& [address, bytes] : reading.hosts) {
        const sense::Device device = link_.devices.with_address(address);
        const std::string id = device.id();
        const bool is_new = !filter_.knows(id);
        const bool is_vouched_for = behind_nat_.contains(address) && filter_.admits(id, link_.taken);
        if (!is_vouched_for && !filter_.admits(id, bytes, link_.taken)) {
            for (const Direction direction : both_directions) reading.others[direction] += bytes[direction];
            continue;
        }
        hosts_.know(address);
        if (is_new && (device.mac || !device.name.empty())) describe(device);
        if (!report::has_no_history(device, no_history))
            rows.push_back({subject(Subject::Kind::host, id), time, bytes});
    }
    if (reading.others != sense::ByteCounts{} && !no_history.is_for_all)
        rows.push_back({subject(Subject::Kind::host, history::other_traffic), time, reading.others});
}

void LinkRecorder::collect_subscribers(std::vector<history::UsageRow>& rows, WallTime time, Range range) {
    const config::LinkInForce& in_force = observer_.in_force();
    const config::Subscribers& subscribers = in_force.configuration().subscribers;
    if (in_force.roster(Direction::up) == nullptr) return;
    subscribers_.resize(subscribers.listed().size());
    for (std::size_t index = range.first; index < std::min(range.end, subscribers_.size()); ++index) {
        const std::uint32_t serial = subscribers.memberships()[index].serial;
        Counted& counted = subscribers_[index];
        if (counted.serial != serial) counted = {serial};
        if (serial == 0) continue;
        sense::ByteCounts added{};
        for (const Direction direction : both_directions) {
            const std::uint64_t total =
                in_force.roster(direction)->accounts->subscribers[queue::first_listed + index].bytes.get();
            added[direction] = sense::growth(counted.bytes[direction], total);
            counted.bytes[direction] = total;
        }
        const std::string& name = subscribers.listed()[index].name;
        if (added != sense::ByteCounts{} && !in_force.configuration().no_history.covers(name))
            rows.push_back({subject(Subject::Kind::subscriber, name), time, added});
    }
}

// The verdicts that are no fault come and go with the traffic, and would drown the rest.
void LinkRecorder::note_verdicts(history::Batch& batch, WallTime now) {
    std::set<sense::Condition> faults;
    for (const sense::Verdict& verdict : link_.verdicts) {
        const bool is_working = verdict.condition == sense::Condition::working;
        const bool is_fault = sense::is_fault(verdict.condition);
        if (is_fault) faults.insert(verdict.condition);
        if (is_fault ? !faults_.contains(verdict.condition) : is_working && !has_said_working_)
            batch.events.push_back(
                {now, link_.name, is_fault ? "fault" : "verdict", finding_of(verdict, link_)});
        if (is_fault || is_working) has_said_working_ = is_working;
    }
    for (const sense::Condition fault : faults_) {
        if (!faults.contains(fault))
            batch.events.push_back(
                {now, link_.name, "verdict", fmt::format("The fault `{}` is over.", code_of(fault))});
    }
    faults_ = std::move(faults);
}

void LinkRecorder::note_modem(history::Batch& batch, WallTime now) {
    if (!link_.modem) return;
    const report::ModemStatus& modem = *link_.modem;
    if (!modem.problem.empty() && modem.problem != modem_.problem)
        batch.events.push_back(
            {now, link_.name, "modem", fmt::format("The modem cannot be read: {}.", modem.problem)});
    if (modem.problem.empty() && (modem.sync != modem_.sync || !modem_.problem.empty())) {
        batch.events.push_back(
            {now, link_.name, "resync",
             fmt::format("The modem is in sync at {} down and {} up.", config::format_rate(modem.sync.down),
                         config::format_rate(modem.sync.up))});
    }
    modem_ = modem;
}

}  // namespace cakewire::daemon
