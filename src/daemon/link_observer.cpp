#include "cakewire/daemon/link_observer.hpp"

namespace cakewire::daemon {

LinkObserver::LinkObserver(dataplane::Link& link, LinkConfigurator& configurator, sense::Autorate& autorate,
                           report::LinkSnapshot& snapshot, std::uint64_t seed, Instant now)
    : link_{link},
      configurator_{configurator},
      autorate_{autorate},
      snapshot_{snapshot},
      monitor_{link.tap(Direction::up), link.tap(Direction::down), seed,
               [this, &autorate](const sense::RoundTrip& trip) {
                   autorate.add(trip);
                   subscriber_meter_.add(trip, configurator_.in_force());
               }},
      second_began_{now} {}

void LinkObserver::tick(Instant now) {
    read_taps(now);
    if (now - second_began_ >= 1s) close_second(now);
}

void LinkObserver::read_taps(Instant now) {
    for (const Direction direction : both_directions)
        monitor_.reader(direction).watch_unmatched(configurator_.in_force().roster(direction) != nullptr);
    monitor_.read_taps(now);
}

void LinkObserver::refresh_counters() {
    for (const Direction direction : both_directions)
        snapshot_.directions[direction].totals.stats = link_.stats(direction);
}

void LinkObserver::refresh_status(Instant now) {
    refresh_counters();
    read_taps(now);
    const config::Link& configuration = configurator_.configuration();
    snapshot_.name = configuration.name;
    snapshot_.lan = configuration.lan;
    snapshot_.wan = configuration.wan;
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
    own.totals.records_lost = monitor_.reader(direction).records_lost();
    own.totals.round_trips = monitor_.round_trips(direction);
    own.totals.ingress_port = link_.ingress_stats(direction);

    own.autorate.reset();
    if (const sense::RateController* controller = autorate_.controller(direction))
        own.autorate = {controller->settings(), controller->latest(), controller->cuts()};
    own.nat.reset();
    if (const auto& table = setup.classifier.nat) own.nat = {table->feed_is_alive(), table->size()};
}

void LinkObserver::refresh_verdicts() {
    snapshot_.verdicts = link_.faults();
    const bool has_fault = !snapshot_.verdicts.empty();
    for (const sense::Verdict& verdict : traffic_verdicts_) {
        // A link with a fault is not `working`, whatever its traffic shows.
        if (has_fault && verdict.condition == sense::Condition::working) continue;
        snapshot_.verdicts.push_back(verdict);
    }
}

void LinkObserver::refresh_flows(Instant now) {
    read_taps(now);
    // Both are listed before either is sorted, so that the backlogs are read right after the records.
    const PerDirection<std::vector<sense::FlowUsage>> flows{list_flows(Direction::up, now),
                                                            list_flows(Direction::down, now)};
    for (const Direction direction : both_directions) {
        report::DirectionSnapshot& own = snapshot_.directions[direction];
        const bool by_source = configurator_.configuration().settings[direction].hosts_are_sources(direction);
        own.flows = sense::busiest_flows(flows[direction]);
        own.hosts = sense::busiest_hosts(own.flows, by_source ? Direction::up : Direction::down,
                                         link_.setup(direction).classifier.mac_hosts);
    }
}

std::vector<sense::FlowUsage> LinkObserver::list_flows(Direction direction, Instant now) {
    std::vector<sense::FlowUsage> flows = monitor_.flows(direction, now);
    add_addresses_behind_nat(flows, direction);
    if (std::holds_alternative<queue::DrrLdsSettings>(link_.setup(direction).queueing.discipline))
        link_.add_savings(direction, flows);
    return flows;
}

PerDirection<std::vector<sense::HostUsage>> LinkObserver::busiest_unmatched(Instant now) {
    constexpr std::size_t most_listed = 10;
    read_taps(now);
    PerDirection<std::vector<sense::HostUsage>> hosts;
    for (const Direction direction : both_directions) {
        std::vector<sense::FlowUsage> flows = monitor_.reader(direction).unmatched_flows(now);
        add_addresses_behind_nat(flows, direction);
        hosts[direction] = sense::busiest_hosts(sense::busiest_flows(std::move(flows)), direction);
        // A host that has become a subscriber keeps its old flows here for a while.
        const pipeline::Directory& directory = *configurator_.configuration().subscribers.directory();
        std::erase_if(hosts[direction], [&](const sense::HostUsage& host) {
            return directory.by_prefix(host.address) != wire::nobody;
        });
        hosts[direction].resize(std::min(hosts[direction].size(), most_listed));
    }
    return hosts;
}

void LinkObserver::add_addresses_behind_nat(std::span<sense::FlowUsage> flows, Direction direction) const {
    const auto& table = link_.setup(direction).classifier.nat;
    if (!table) return;
    for (sense::FlowUsage& flow : flows) flow.inner = table->inner_of(flow.key.as_going_up(direction));
}

void LinkObserver::close_second(Instant now) {
    subscriber_meter_.close_second(configurator_.in_force(), now - second_began_, now);
    refresh_status(now);
    refresh_flows(now);
    sense::Second second{.directions = {}, .added_delay = monitor_.added_delay(now)};
    for (const Direction direction : both_directions) {
        const sense::Totals& totals = snapshot_.directions[direction].totals;
        second.directions[direction] = sense::DirectionSummary::between(totals_when_second_began_[direction],
                                                                        totals, now - second_began_);
        totals_when_second_began_[direction] = totals;
    }
    second_began_ = now;
    if (snapshot_.history.size() == sense::seconds_of_history) snapshot_.history.pop_front();
    snapshot_.history.push_back(second);

    const std::vector<sense::FlowUsage>& up_flows = snapshot_.directions.up.flows;
    const bool has_host_fairness = snapshot_.directions.up.configured.has_host_fairness() ||
                                   snapshot_.directions.down.configured.has_host_fairness();
    traffic_verdicts_ = sense::judge(snapshot_.history, up_flows, has_host_fairness);
    refresh_verdicts();

    pipeline::NatTable& nat_table = configurator_.nat_table();
    for (const sense::FlowUsage& flow : up_flows) nat_table.renew(flow.key, now);
    nat_table.expire(now);
}

}  // namespace cakewire::daemon
