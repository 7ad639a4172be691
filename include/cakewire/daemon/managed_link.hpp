// The control loop of one link, which observes the traffic, lets autorate decide, and sets the rates.
#pragma once

#include "cakewire/daemon/link_observer.hpp"
#include "cakewire/report/tunnel_warnings.hpp"

namespace cakewire::daemon {

class ManagedLink {
public:
    /// Ticks must come often enough to keep the taps' rings from filling.
    static constexpr Duration tick_interval = 25ms;

    /// `link` is running `in_force`. The observer will write to `snapshot`.
    ManagedLink(dataplane::Link& link, config::LinkInForce in_force, report::LinkSnapshot& snapshot,
                std::unique_ptr<sense::EchoPort> echoes, std::uint64_t seed, Instant now);
    ManagedLink(const ManagedLink&) = delete;
    ManagedLink& operator=(const ManagedLink&) = delete;
    ~ManagedLink() = default;

    /// As its owner has given it. The modem's rates are in force, but are no part of it, and so are never
    /// saved.
    [[nodiscard]] const config::Link& configuration() const { return configuration_; }
    [[nodiscard]] pipeline::NatTable& nat_table() { return configurator_.nat_table(); }
    [[nodiscard]] LinkObserver& observer() { return observer_; }

    /// As in LinkConfigurator, except that a direction keeps the rate that autorate has chosen for it.
    /// It also keeps the modem's rate, unless its own bandwidth changes.
    [[nodiscard]] LinkUpdate prepare(const config::Link& wanted, config::Warnings& warnings);
    void apply(LinkUpdate& update, config::Warnings& warnings);

    /// Bounds autorate by the modem's rates, and makes them the bandwidth of each direction that has a fixed
    /// one.
    void follow_modem(report::ModemStatus modem, config::Warnings& warnings);

    /// Puts the direction's own bandwidth in force, until the modem's next reading.
    void use_own_rate(Direction direction, config::Warnings& warnings);

    void tick(Instant now);
    /// Puts in force whatever the schedules say of this time.
    void follow_schedules(config::TimeOfWeek time);

private:
    [[nodiscard]] LinkUpdate prepare(config::Link wanted, const PerDirection<Rate>& modem_rates,
                                     config::Warnings& warnings);
    void warn_if_modem_is_followed(Direction direction, config::Warnings& warnings) const;
    [[nodiscard]] std::optional<sense::AutorateSettings> autorate_under(const config::LinkInForce& in_force,
                                                                        Direction direction) const;
    void warn_of_hidden_subscribers(const config::LinkInForce& wanted, config::Warnings& warnings);
    void run_autorate(Instant now);

    report::LinkSnapshot& snapshot_;
    Instant now_;  ///< of the last tick
    config::TimeOfWeek time_;
    LinkConfigurator configurator_;
    config::Link configuration_;
    PerDirection<Rate> modem_rates_{};  ///< in force in place of the bandwidths, or else zero
    std::unique_ptr<sense::EchoPort> echoes_;
    Sensing sensing_;
    LinkObserver observer_;
    report::TunnelWarnings tunnel_warnings_;
};

}  // namespace cakewire::daemon
