#include "cakewire/daemon/link_observer.hpp"

#include "cakewire/daemon/nat_check.hpp"

namespace cakewire::daemon {

LinkObserver::LinkObserver(dataplane::Link& link, LinkConfigurator& configurator, Sensing& sensing,
                           report::LinkSnapshot& snapshot, std::uint64_t seed, Instant now)
    : link_{link},
      configurator_{configurator},
      sensing_{sensing},
      snapshot_{snapshot},
      monitor_{link.tap(Direction::up), link.tap(Direction::down), seed,
               [this](const sense::RoundTrip& trip) {
                   sensing_.sensor.add(trip);
                   sensing_.pinger.add(trip);
                   subscriber_meter_.add(trip, configurator_.in_force());
               }},
      second_began_{now} {}

// The load comes first, since a round trip is judged by it. An idle lcore is left to sleep.
void LinkObserver::tick(Instant now) {
    constexpr Duration between_loads = 95ms;
    const bool has_traffic = monitor_.records() != records_when_counters_read_;
    if (sensing_.autorate.is_on() || (has_traffic && now - counters_read_ >= between_loads))
        refresh_counters(now);
    read_taps(now);
    if (has_traffic) {
        if (const auto line = sensing_.sensor.read(now))
            least_added_ = std::min(least_added_, line->added.total);
    }
    if (now - second_began_ >= 1s) close_second(now);
}

void LinkObserver::read_taps(Instant now) {
    for (const Direction direction : both_directions) {
        monitor_.reader(direction).watch_unmatched(configurator_.in_force().roster(direction) != nullptr);
        link_.tap(direction).read_naming_messages([&](const sense::NamingMessage& message) {
            for (const sense::Announcement& announcement : read_announcements(message, direction))
                snapshot_.devices.hear(announcement, now);
        });
    }
    monitor_.read_taps(now);
}

void LinkObserver::refresh_counters(Instant now) {
    PerDirection<sense::LoadSample> samples{};
    for (const Direction direction : both_directions) {
        queue::Stats& stats = snapshot_.directions[direction].totals.stats;
        stats = link_.stats(direction);
        samples[direction] = sense::LoadSample::of(stats);
    }
    sensing_.sensor.add(samples);
    counters_read_ = now;
    records_when_counters_read_ = monitor_.records();
}

void LinkObserver::refresh_status(Instant now) {
    refresh_counters(now);
    read_taps(now);
    const config::Link& configuration = configurator_.configuration();
    snapshot_.name = configuration.name;
    snapshot_.lan = configuration.lan;
    snapshot_.wan = configuration.wan;
    snapshot_.taken = now;
    snapshot_.ping = sensing_.pinger.statuses();
    snapshot_.rules =
        report::rule_statuses(configuration.rules, link_.setup(Direction::up).classifier.rules.get());
    snapshot_.tree = subscriber_lists(now).summary();
    for (const Direction direction : both_directions) refresh_direction(direction);
    refresh_verdicts();
}

void LinkObserver::refresh_direction(Direction direction) {
    report::DirectionSnapshot& own = snapshot_.directions[direction];
    const pipeline::Setup& setup = link_.setup(direction);
    own.configured = configurator_.configuration().settings[direction];
    own.in_force = configurator_.in_force().settings(direction);
    own.in_force.shaper = setup.queueing.shaper;

    own.totals.delays = monitor_.reader(direction).delays();
    own.totals.unicast = monitor_.reader(direction).unicast();
    own.totals.pppoe = monitor_.reader(direction).pppoe();
    own.totals.one_sided = monitor_.one_sided(direction);
    own.totals.records_lost = monitor_.reader(direction).records_lost();
    own.totals.round_trips = monitor_.round_trips(direction);
    own.totals.ingress_port = link_.ingress_stats(direction);
    own.recent_tins.add(own.totals, snapshot_.taken);

    own.autorate.reset();
    if (const sense::RateController* controller = sensing_.autorate.controller(direction))
        own.autorate = {controller->settings(), controller->latest(), controller->cuts(),
                        sensing_.autorate.blind_since()};
    own.nat.reset();
    if (const auto& table = setup.classifier.nat) own.nat = {table->feed_is_alive(), table->size()};
}

sense::Shaping LinkObserver::shaping() const {
    const config::Settings& up = snapshot_.directions.up.in_force;
    const config::Settings& down = snapshot_.directions.down.in_force;
    return {.rates = {up.shaper.bandwidth, down.shaper.bandwidth},
            .isolates_flows = {up.isolates_flows(), down.isolates_flows()},
            .has_host_fairness = up.has_host_fairness() || down.has_host_fairness(),
            .has_subscribers = snapshot_.tree.has_value()};
}

void LinkObserver::refresh_verdicts() {
    std::vector<sense::Verdict> from_traffic = traffic_verdicts_;
    if (from_traffic.front().condition == sense::Condition::idle && has_traffic_begun())
        from_traffic = {{sense::Condition::measuring}};
    std::vector<sense::Verdict> faults = link_.faults();
    if (!file_fault_.empty())
        faults.push_back({.condition = sense::Condition::file_fault, .cause = file_fault_});
    snapshot_.verdicts = sense::all_verdicts(std::move(faults), shaping(), from_traffic);
}

bool LinkObserver::has_traffic_begun() const {
    return std::ranges::any_of(both_directions, [&](Direction direction) {
        const queue::Stats& before = totals_when_second_began_[direction].stats;
        const queue::Stats& stats = snapshot_.directions[direction].totals.stats;
        return stats.received - stats.upkeep_packets > before.received - before.upkeep_packets;
    });
}

void LinkObserver::refresh_flows(Instant now) {
    read_taps(now);
    // Both are listed before either is sorted, so that the backlogs are read right after the records.
    PerDirection<std::vector<sense::FlowUsage>> flows{monitor_.reader(Direction::up).flows(now),
                                                      monitor_.reader(Direction::down).flows(now)};
    for (const Direction direction : both_directions) {
        report::DirectionSnapshot& own = snapshot_.directions[direction];
        const bool by_source = configurator_.configuration().settings[direction].hosts_are_sources(direction);
        own.flows = sense::busiest_flows(completed(std::move(flows[direction]), direction, now));
        own.hosts = sense::busiest_hosts(own.flows, by_source ? Direction::up : Direction::down,
                                         link_.setup(direction).classifier.mac_hosts);
    }
}

void LinkObserver::learn_devices(Instant now) {
    refresh_flows(now);
    snapshot_.devices.see(snapshot_.directions.up.flows, now);
}

std::vector<sense::FlowUsage> LinkObserver::flows_of(wire::SubscriberId subscriber, Direction direction,
                                                     Instant now) {
    return sense::busiest_flows(
        completed(monitor_.reader(direction).flows_of(subscriber, now), direction, now));
}

std::vector<sense::FlowUsage> LinkObserver::completed(std::vector<sense::FlowUsage> flows,
                                                      Direction direction, Instant now) {
    monitor_.add_round_trips(flows, direction, now);
    for (sense::FlowUsage& flow : flows) flow.inner = address_behind_nat(flow.key, direction);
    if (std::holds_alternative<queue::DrrLdsSettings>(link_.setup(direction).queueing.discipline))
        link_.add_savings(direction, flows);
    return flows;
}

PerDirection<std::vector<sense::HostUsage>> LinkObserver::busiest_unmatched(Instant now) {
    constexpr std::size_t most_listed = 10;
    read_taps(now);
    PerDirection<std::vector<sense::HostUsage>> hosts;
    for (const Direction direction : both_directions) {
        hosts[direction] = sense::busiest_hosts(
            completed(monitor_.reader(direction).unmatched_flows(now), direction, now), direction);
        // A host that has become a subscriber keeps its old flows here for a while.
        const pipeline::Directory& directory = *configurator_.configuration().subscribers.directory();
        std::erase_if(hosts[direction], [&](const sense::HostUsage& host) {
            return directory.by_prefix(host.address) != wire::nobody;
        });
        hosts[direction].resize(std::min(hosts[direction].size(), most_listed));
    }
    return hosts;
}

std::optional<wire::Address> LinkObserver::address_behind_nat(const wire::FlowKey& flow,
                                                              Direction going) const {
    const auto& table = link_.setup(going).classifier.nat;
    return table ? table->inner_of(flow.as_going_up(going)) : std::nullopt;
}

sense::Second LinkObserver::summarise_second(Instant now) {
    sense::Second second{.directions = {}, .line = sensing_.sensor.read(now)};
    if (second.line) second.least_added = std::min(least_added_, second.line->added.total);
    least_added_ = Duration::max();
    const PerDirection<bool> hides_subscribers = where_nat_hides_subscribers(
        configurator_.in_force(), snapshot_.directions.up.flows, configurator_.nat_table());
    const bool may_cut = !sensing_.autorate.blind_since() && !sensing_.sensor.standing_queue().is_beyond_cuts;
    for (const Direction direction : both_directions) {
        const report::DirectionSnapshot& own = snapshot_.directions[direction];
        sense::DirectionSummary& summary = second.directions[direction];
        summary = sense::DirectionSummary::between(totals_when_second_began_[direction], own.totals,
                                                   now - second_began_);
        const sense::RateController* controller = sensing_.autorate.controller(direction);
        summary.is_ingress = own.in_force.shaper.ingress;
        summary.is_steered = controller != nullptr && !controller->settings().dry_run;
        summary.could_be_cut = summary.is_steered && may_cut && !controller->is_at_floor();
        summary.hides_subscribers = hides_subscribers[direction];
        totals_when_second_began_[direction] = own.totals;
    }
    return second;
}

void LinkObserver::annotate_second(Instant now) {
    change_watch_.annotate(snapshot_.history);
    outage_watch_.annotate(snapshot_.history);
    cause_finder_.annotate(snapshot_.history);
    if (cause_finder_.route_has_changed()) sensing_.sensor.start_afresh(now);
    sensing_.sensor.set_standing_queue(cause_finder_.standing_queue());
}

void LinkObserver::judge() {
    traffic_verdicts_ = sense::judge_traffic(snapshot_.history, snapshot_.directions.up.flows, shaping());
    snapshot_.grade = grader_.grade();
    refresh_verdicts();
}

void LinkObserver::note_change_of_settings(Instant now) {
    if (!change_watch_.note_change(snapshot_.history, now)) return;
    grader_ = {};
    judge();
}

void LinkObserver::close_second(Instant now) {
    subscriber_meter_.close_second(configurator_.in_force(), now - second_began_, now);
    refresh_status(now);
    learn_devices(now);
    if (snapshot_.history.size() == sense::seconds_of_history) snapshot_.history.pop_front();
    snapshot_.history.push_back(summarise_second(now));
    second_began_ = now;
    ++seconds_closed_;
    annotate_second(now);
    grader_.add(snapshot_.history.back(), shaping(), now);
    judge();

    pipeline::NatTable& nat_table = configurator_.nat_table();
    for (const sense::FlowUsage& flow : snapshot_.directions.up.flows) nat_table.renew(flow.key, now);
    nat_table.expire(now);
}

}  // namespace cakewire::daemon
