// The control loop of one link, which observes the traffic, lets autorate decide, and sets the rates.
#pragma once

#include "cakewire/daemon/link_observer.hpp"

namespace cakewire::daemon {

class ManagedLink {
public:
    /// Ticks must come often enough to keep the taps' rings from filling.
    static constexpr Duration tick_interval = 25ms;

    /// `link` is running `in_force`. The observer will write to `snapshot`.
    ManagedLink(dataplane::Link& link, config::LinkInForce in_force, report::LinkSnapshot& snapshot,
                std::uint64_t seed, Instant now);
    ManagedLink(const ManagedLink&) = delete;
    ManagedLink& operator=(const ManagedLink&) = delete;
    ~ManagedLink() = default;

    [[nodiscard]] const config::Link& configuration() const { return configurator_.configuration(); }
    [[nodiscard]] pipeline::NatTable& nat_table() { return configurator_.nat_table(); }
    [[nodiscard]] LinkObserver& observer() { return observer_; }

    /// As in LinkConfigurator, except that a direction keeps the rate that autorate has chosen for it.
    [[nodiscard]] LinkUpdate prepare(const config::Link& wanted, config::Warnings& warnings);
    void apply(LinkUpdate& update, config::Warnings& warnings);

    void tick(Instant now);
    /// Puts in force whatever the schedules say of this time.
    void follow_schedules(config::TimeOfWeek time);

private:
    void run_autorate(Instant now);

    config::TimeOfWeek time_;
    LinkConfigurator configurator_;
    sense::Autorate autorate_;
    LinkObserver observer_;
};

}  // namespace cakewire::daemon
