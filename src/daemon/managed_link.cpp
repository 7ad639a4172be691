#include "cakewire/daemon/managed_link.hpp"

#include <spdlog/spdlog.h>

#include "cakewire/daemon/nat_check.hpp"
#include "cakewire/os/program.hpp"

namespace cakewire::daemon {
namespace {

/// Decisions come ten or more to the second, so only the first of a run is shown without --verbose.
void log_decision(const std::string& link, Direction direction, const sense::Decision& decision,
                  bool dry_run) {
    spdlog::log(decision.repeats && !dry_run ? spdlog::level::debug : spdlog::level::info,
                "{}: {}: autorate {} {:.2f} Mbit/s, as {} (added delay {:.1f} ms)", link, name_of(direction),
                dry_run ? "would set" : "sets", static_cast<double>(decision.rate.bits_per_second) / 1e6,
                sense::words_of(decision.reason), to_milliseconds(decision.added_delay));
}

}  // namespace

ManagedLink::ManagedLink(dataplane::Link& link, config::LinkInForce in_force, report::LinkSnapshot& snapshot,
                         std::unique_ptr<sense::EchoPort> echoes, std::uint64_t seed, Instant now)
    : snapshot_{snapshot},
      now_{now},
      time_{in_force.time()},
      configurator_{link, std::move(in_force), seed},
      configuration_{configurator_.configuration()},
      echoes_{std::move(echoes)},
      sensing_{*echoes_, seed},
      observer_{link, configurator_, sensing_, snapshot, seed, now} {
    // The link was started without the NAT table, and without autorate's first rates.
    config::Warnings none;
    LinkUpdate first = prepare(configuration(), none);
    apply(first, none);
}

LinkUpdate ManagedLink::prepare(const config::Link& wanted, config::Warnings& warnings) {
    PerDirection<Rate> modem_rates = modem_rates_;
    for (const Direction direction : both_directions) {
        const config::Settings& settings = wanted.settings[direction];
        if (settings.is_steered() ||
            settings.shaper.bandwidth == configuration_.settings[direction].shaper.bandwidth)
            continue;
        modem_rates[direction] = {};
        warn_if_modem_is_followed(direction, warnings);
    }
    return prepare(wanted, modem_rates, warnings);
}

LinkUpdate ManagedLink::prepare(config::Link wanted, const PerDirection<Rate>& modem_rates,
                                config::Warnings& warnings) {
    const PerDirection<Rate> own_rates{wanted.settings.up.shaper.bandwidth,
                                       wanted.settings.down.shaper.bandwidth};
    for (const Direction direction : both_directions) {
        config::Settings& settings = wanted.settings[direction];
        if (modem_rates[direction].limited() && !settings.is_steered())
            settings.shaper.bandwidth = modem_rates[direction];
    }
    config::LinkInForce in_force = configurator_.in_force().changed_to(std::move(wanted), time_, warnings);
    warn_of_hidden_subscribers(in_force, warnings);
    PerDirection<std::optional<Rate>> rates{};
    for (const Direction direction : both_directions) {
        rates[direction] = sensing_.autorate.rate_under(autorate_under(in_force, direction), direction);
        // A schedule may ask for more than the modem carries.
        const Rate scheduled = in_force.settings(direction).shaper.bandwidth;
        const Rate most = modem_rates[direction];
        if (!rates[direction] && most.limited() && (!scheduled.limited() || scheduled > most))
            rates[direction] = most;
    }
    LinkUpdate update = configurator_.prepare(std::move(in_force), rates, warnings);
    update.own_rates = own_rates;
    update.modem_rates = modem_rates;
    return update;
}

void ManagedLink::apply(LinkUpdate& update, config::Warnings& warnings) {
    const bool has_other_tins = std::ranges::any_of(both_directions, [&](Direction direction) {
        const config::Settings& before = configurator_.in_force().settings(direction);
        const config::Settings& after = update.wanted.settings(direction);
        return before.cake.tins != after.cake.tins || before.discipline != after.discipline;
    });
    const bool has_other_settings = std::ranges::any_of(both_directions, [&](Direction direction) {
        return configurator_.in_force().settings(direction) != update.wanted.settings(direction);
    });
    configurator_.apply(update, warnings);
    configuration_ = configurator_.configuration();
    for (const Direction direction : both_directions)
        configuration_.settings[direction].shaper.bandwidth = update.own_rates[direction];
    modem_rates_ = update.modem_rates;
    snapshot_.names = configuration().names;
    for (const Direction direction : both_directions)
        sensing_.autorate.configure(autorate_under(configurator_.in_force(), direction), direction, now_);
    sensing_.pinger.configure(configuration().ping);
    // The tins' recent figures start from here.
    if (has_other_tins) observer_.refresh_status(now_);
    if (has_other_settings) observer_.note_change_of_settings(now_);
}

void ManagedLink::warn_of_hidden_subscribers(const config::LinkInForce& wanted, config::Warnings& warnings) {
    if (wanted.configuration().subscribers.directory() == configuration().subscribers.directory()) return;
    const PerDirection<bool> hidden =
        where_nat_hides_subscribers(wanted, snapshot_.directions.up.flows, nat_table());
    if (hidden.up || hidden.down)
        warnings.emplace_back(
            "a router's NAT hides the subscribers' IPv4 addresses, so their caps do nothing; set "
            "'nat' in both directions, and run `cakewire nat-feed`");
}

std::optional<sense::AutorateSettings> ManagedLink::autorate_under(const config::LinkInForce& in_force,
                                                                   Direction direction) const {
    const std::optional<sense::AutorateSettings> settings = in_force.settings(direction).autorate_in_force();
    const Rate most = snapshot_.modem ? snapshot_.modem->rates[direction] : Rate{};
    return settings && most.limited() ? settings->capped_at(most) : settings;
}

void ManagedLink::follow_modem(report::ModemStatus modem, config::Warnings& warnings) {
    const report::ModemStatus before = snapshot_.modem.value_or(report::ModemStatus{});
    if (!modem.problem.empty()) {
        if (modem.problem != before.problem)
            spdlog::warn("{}: the rates stay as they are, since {}", configuration().name, modem.problem);
        modem.sync = before.sync;
        modem.rates = before.rates;
        snapshot_.modem = modem;
        return;
    }
    snapshot_.modem = modem;
    if (modem.rates == modem_rates_ && modem.rates == before.rates) return;
    LinkUpdate update = prepare(configuration_, modem.rates, warnings);
    apply(update, warnings);
    spdlog::info("{}: following the modem, to {} up and {} down", configuration().name,
                 config::format_rate(modem.rates.up), config::format_rate(modem.rates.down));
}

void ManagedLink::use_own_rate(Direction direction, config::Warnings& warnings) {
    if (!modem_rates_[direction].limited() || configuration_.settings[direction].is_steered()) return;
    PerDirection<Rate> modem_rates = modem_rates_;
    modem_rates[direction] = {};
    LinkUpdate update = prepare(configuration_, modem_rates, warnings);
    apply(update, warnings);
    warn_if_modem_is_followed(direction, warnings);
}

void ManagedLink::warn_if_modem_is_followed(Direction direction, config::Warnings& warnings) const {
    if (!snapshot_.modem || !snapshot_.modem->is_followed(now_)) return;
    warnings.push_back(fmt::format(
        "follow-modem will set the bandwidth of {0} again in a moment; stop it, or change its --{0}",
        name_of(direction)));
}

void ManagedLink::tick(Instant now) {
    now_ = now;
    observer_.tick(now);
    os::log_warnings(tunnel_warnings_.take_new(configurator_.in_force(), now));
    sensing_.pinger.step(sensing_.sensor, sensing_.autorate.is_on(), now);
    if (sensing_.autorate.is_on()) run_autorate(now);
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
    const bool was_blind = sensing_.autorate.blind_since().has_value();
    const sense::Autorate::Decisions decisions = sensing_.autorate.step(now);
    if (!was_blind && sensing_.autorate.blind_since())
        spdlog::warn("{}: autorate keeps the rate, as {}", configuration().name,
                     sense::words_of(sense::Reason::blind));
    for (const Direction direction : both_directions) {
        const std::optional<sense::Decision>& decision = decisions[direction];
        if (!decision) continue;
        const bool dry_run = sensing_.autorate.controller(direction)->settings().dry_run;
        log_decision(configuration().name, direction, *decision, dry_run);
        if (!dry_run) configurator_.steer(direction, decision->rate, decision->aqm_rtt);
    }
}

}  // namespace cakewire::daemon
