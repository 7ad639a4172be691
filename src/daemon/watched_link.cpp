#include "cakewire/daemon/watched_link.hpp"

#include <spdlog/spdlog.h>

#include <random>

#include "cakewire/report/link_json.hpp"
#include "cakewire/report/stats_json.hpp"

namespace cakewire::daemon {
namespace {

Json port_json(const dataplane::PortReport& port) {
    return {{"driver", port.driver},
            {"carrier", port.carrier},
            {"rx_queues", port.rx_queues},
            {"missed", port.missed},
            {"receive_errors", port.receive_errors},
            {"pool_empty", port.pool_empty},
            {"unshaped", port.unshaped},
            {"pool_size", port.pool_size},
            {"pool_available", port.pool_available}};
}

void warn_if_beyond(ByteSize capacity, const config::Settings& settings, config::Warnings& warnings) {
    const ByteSize limit = queue::memory_limit(settings.queueing());
    if (limit <= capacity) return;
    warnings.push_back(
        fmt::format("the settings allow a backlog of {} bytes, but the buffer pool holds {}, which stays the "
                    "limit; save them and restart to get a larger pool",
                    limit.bytes, capacity.bytes));
}

/// A run of raises, ten to the second, shows only its first without --verbose.
void log_decision(const std::string& link, Direction direction, const sense::Decision& decision,
                  bool dry_run) {
    spdlog::log(decision.repeats && !dry_run ? spdlog::level::debug : spdlog::level::info,
                "{}: {}: autorate {} {:.2f} Mbit/s, as {} (added delay {:.1f} ms)", link, name_of(direction),
                dry_run ? "would set" : "sets", static_cast<double>(decision.rate.bits_per_second) / 1e6,
                sense::words_of(decision.reason), to_milliseconds(decision.excess));
}

}  // namespace

WatchedLink::WatchedLink(dataplane::Link& link, config::Link configuration, Instant now)
    : link_{link},
      configuration_{std::move(configuration)},
      nat_{std::make_shared<pipeline::NatTable>(std::random_device{}())},
      monitor_{std::random_device{}(), now},
      autorate_{std::random_device{}()},
      now_{now} {
    config::Warnings none;
    Change first = prepare(configuration_, none);
    apply(first, none);
}

WatchedLink::Change WatchedLink::prepare(const config::Link& wanted, config::Warnings& warnings) {
    Change change{wanted};
    const auto rules = wanted.rules == configuration_.rules
                           ? link_.setup(Direction::up).classifier.rules
                           : pipeline::RuleSet::of(wanted.rules.parsed, std::random_device{}());
    for (const Direction direction : both_directions) {
        const config::Settings& settings = wanted.settings[direction];
        if (settings != configuration_.settings[direction])
            warn_if_beyond(link_.capacity(direction), settings, warnings);
        pipeline::Setup setup = settings.setup(rules, nat_);
        if (const auto rate = autorate_.rate_under(settings.autorate_in_force(), direction))
            setup.queueing.shaper.bandwidth = *rate;
        if (setup != link_.setup(direction)) change.steps[direction] = link_.prepare(direction, setup);
    }
    return change;
}

void WatchedLink::apply(Change& change, config::Warnings& warnings) {
    for (const Direction direction : both_directions) {
        std::optional<pipeline::Change>& step = change.steps[direction];
        const bool is_in_force = !step || link_.apply(direction, std::move(*step));
        if (!is_in_force) {
            warnings.push_back(
                fmt::format("{}: the lcore of {} is stuck, and takes the change as soon as it returns",
                            change.wanted.name, name_of(direction)));
        }
        autorate_.configure(change.wanted.settings[direction].autorate_in_force(), direction);
    }
    configuration_ = change.wanted;
}

void WatchedLink::tick(Instant now) {
    now_ = now;
    monitor_.digest({&link_.sightings(Direction::up), &link_.sightings(Direction::down)}, now,
                    [this](const sense::RoundTrip& trip) { autorate_.add(trip); });
    if (autorate_.is_on()) steer();
    if (monitor_.second_is_over(now)) close_second();
}

void WatchedLink::steer() {
    const auto decisions = autorate_.step(
        {sense::Tally::of(link_.stats(Direction::up)), sense::Tally::of(link_.stats(Direction::down))}, now_);
    for (const Direction direction : both_directions) {
        if (!decisions[direction]) continue;
        const sense::RateController& controller = *autorate_.controller(direction);
        log_decision(configuration_.name, direction, *decisions[direction], controller.settings().dry_run);
        if (controller.settings().dry_run) continue;
        pipeline::Setup setup = link_.setup(direction);
        setup.queueing.shaper.bandwidth = controller.latest().rate;
        link_.apply(direction, link_.prepare(direction, setup));
    }
}

void WatchedLink::close_second() {
    PerDirection<queue::Stats> stats{link_.stats(Direction::up), link_.stats(Direction::down)};
    for (const Direction direction : both_directions)
        stats[direction].missed = link_.ingress_report(direction).missed;
    monitor_.close_second(stats, now_);
    const std::vector<sense::FlowUsage> flows = census(Direction::up);
    verdicts_ = sense::judge(
        monitor_.history(), flows,
        configuration_.settings.up.has_host_fairness() || configuration_.settings.down.has_host_fairness());
    for (const sense::FlowUsage& flow : flows) nat_->renew(flow.key, now_);
    nat_->expire(now_);
}

// A link with a fault is not `working`, whatever its traffic shows.
std::vector<sense::Verdict> WatchedLink::verdicts() const {
    std::vector<sense::Verdict> all = link_.faults();
    if (all.empty()) return verdicts_;
    std::ranges::copy_if(verdicts_, std::back_inserter(all), [](const sense::Verdict& verdict) {
        return verdict.condition != sense::Condition::working;
    });
    return all;
}

Json WatchedLink::stats() {
    Json json{{"name", configuration_.name}, {"lan", configuration_.lan}, {"wan", configuration_.wan}};
    for (const Direction direction : both_directions) {
        config::Settings settings = configuration_.settings[direction];
        settings.shaper = link_.setup(direction).queueing.shaper;
        Json& own = json[name_of(direction)] = report::direction_json(settings, link_.stats(direction));
        if (const auto* controller = autorate_.controller(direction))
            own["autorate"] = report::autorate_json(*controller);
        if (link_.setup(direction).classifier.nat) own["nat"] = report::nat_json(*nat_);
        report::add_tin_rates(own, monitor_.history(), direction);
    }
    json["ports"] = {{"lan", port_json(link_.ingress_report(Direction::up))},
                     {"wan", port_json(link_.ingress_report(Direction::down))}};
    json["rtt"] = report::round_trips_json(monitor_);
    json["verdicts"] = report::verdicts_json(verdicts());
    json["rules"] = rules();
    return json;
}

Json WatchedLink::history() const { return report::history_json(monitor_.history()); }

Json WatchedLink::rules() const {
    return report::rules_json(configuration_.rules, link_.setup(Direction::up).classifier.rules.get());
}

std::vector<sense::FlowUsage> WatchedLink::census(Direction direction) {
    std::vector<sense::FlowUsage> flows = link_.flows(direction);
    monitor_.add_round_trips(flows, direction, now_);
    if (!link_.setup(direction).classifier.nat) return flows;
    for (sense::FlowUsage& flow : flows) flow.inner = nat_->inner_of(flow.key.as_going_up(direction));
    return flows;
}

Json WatchedLink::flows(Direction direction, std::size_t limit) {
    Json rows = Json::array();
    for (const sense::FlowUsage& flow : sense::busiest_flows(census(direction), limit))
        rows.push_back(report::flow_json(flow));
    return rows;
}

Json WatchedLink::hosts(Direction direction, std::size_t limit) {
    const bool sources = configuration_.settings[direction].hosts_are_sources(direction);
    Json rows = Json::array();
    for (const auto& host : sense::busiest_hosts(census(direction), sources ? Direction::up : Direction::down,
                                                 limit, link_.setup(direction).classifier.mac_hosts))
        rows.push_back(report::host_json(host));
    return rows;
}

}  // namespace cakewire::daemon
