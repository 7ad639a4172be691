#include "cakewire/daemon/managed_link.hpp"

#include <spdlog/spdlog.h>

#include "cakewire/os/program.hpp"

namespace cakewire::daemon {
namespace {

/// Raises come ten to the second, so only the first of a run is shown without --verbose.
void log_decision(const std::string& link, Direction direction, const sense::Decision& decision,
                  bool dry_run) {
    spdlog::log(decision.repeats && !dry_run ? spdlog::level::debug : spdlog::level::info,
                "{}: {}: autorate {} {:.2f} Mbit/s, as {} (added delay {:.1f} ms)", link, name_of(direction),
                dry_run ? "would set" : "sets", static_cast<double>(decision.rate.bits_per_second) / 1e6,
                sense::words_of(decision.reason), to_milliseconds(decision.added_delay));
}

}  // namespace

ManagedLink::ManagedLink(dataplane::Link& link, config::LinkInForce in_force, report::LinkSnapshot& snapshot,
                         std::uint64_t seed, Instant now)
    : time_{in_force.time()},
      configurator_{link, std::move(in_force), seed},
      autorate_{seed},
      observer_{link, configurator_, autorate_, snapshot, seed, now} {
    // The link was started without the NAT table, and without autorate's first rates.
    config::Warnings none;
    LinkUpdate first = prepare(configuration(), none);
    apply(first, none);
}

LinkUpdate ManagedLink::prepare(const config::Link& wanted, config::Warnings& warnings) {
    config::LinkInForce in_force = configurator_.in_force().changed_to(wanted, time_, warnings);
    PerDirection<std::optional<Rate>> rates{};
    for (const Direction direction : both_directions)
        rates[direction] = autorate_.rate_under(in_force.settings(direction).autorate_in_force(), direction);
    return configurator_.prepare(std::move(in_force), rates, warnings);
}

void ManagedLink::apply(LinkUpdate& update, config::Warnings& warnings) {
    configurator_.apply(update, warnings);
    for (const Direction direction : both_directions)
        autorate_.configure(configurator_.in_force().settings(direction).autorate_in_force(), direction);
}

void ManagedLink::tick(Instant now) {
    observer_.tick(now);
    if (autorate_.is_on()) run_autorate(now);
}

void ManagedLink::follow_schedules(config::TimeOfWeek time) {
    if (time == time_) return;
    time_ = time;
    if (configurator_.in_force().is_alike_at(time)) return;
    config::Warnings warnings;
    LinkUpdate update = prepare(configuration(), warnings);
    apply(update, warnings);
    spdlog::info("{}: a window of a schedule has opened or closed", configuration().name);
    os::log_warnings(warnings);
}

void ManagedLink::run_autorate(Instant now) {
    observer_.refresh_counters();
    const PerDirection<report::DirectionSnapshot>& directions = observer_.snapshot().directions;
    const PerDirection<std::optional<sense::Decision>> decisions =
        autorate_.step({sense::LoadSample::of(directions.up.totals.stats),
                        sense::LoadSample::of(directions.down.totals.stats)},
                       now);
    for (const Direction direction : both_directions) {
        const std::optional<sense::Decision>& decision = decisions[direction];
        if (!decision) continue;
        const bool dry_run = autorate_.controller(direction)->settings().dry_run;
        log_decision(configuration().name, direction, *decision, dry_run);
        if (!dry_run) configurator_.set_rate(direction, decision->rate);
    }
}

}  // namespace cakewire::daemon
