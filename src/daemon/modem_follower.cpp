#include "cakewire/daemon/modem_follower.hpp"

#include <fmt/core.h>

#include "cakewire/config/quantity.hpp"

namespace cakewire::daemon {

void ModemFollower::follow(ManagedLink& link, report::ModemStatus reading, config::Warnings& warnings) {
    const report::ModemStatus last = link.observer().snapshot().modem.value_or(report::ModemStatus{});
    // The next follow-modem may ask another source.
    if (!last.is_followed(reading.heard)) checks_ = ModemFollower{}.checks_;
    const std::string problem = reading.problem.empty() ? problem_with(reading, link.observer()) : "";
    const bool is_in_force = reading.sync == last.sync;
    if (!problem.empty()) {
        if (is_in_force)
            link.follow_modem({reading.source, reading.heard, "", sync_before_, rates_before_}, warnings);
        warnings.push_back(problem + ", so its rates are not used");
        reading.problem = problem;
    }
    if (reading.problem.empty() && !is_in_force) {
        sync_before_ = last.sync;
        rates_before_ = last.rates;
    }
    link.follow_modem(std::move(reading), warnings);
}

std::string ModemFollower::problem_with(const report::ModemStatus& reading, const LinkObserver& observer) {
    std::string problem;
    for (const Direction direction : both_directions) {
        const Rate sync = reading.sync[direction];
        const std::optional<Rate> carried =
            checks_[direction].contradiction(sync, observer.snapshot().history, observer.seconds_closed());
        if (carried)
            problem = fmt::format("the modem says {} {}, but the line has carried {:.1f} Mbit/s",
                                  config::format_rate(sync), name_of(direction),
                                  static_cast<double>(carried->bits_per_second) / 1e6);
    }
    return problem;
}

}  // namespace cakewire::daemon
