// Takes one running link from the configuration that it has to the one that is wanted.
#pragma once

#include "cakewire/config/link_in_force.hpp"
#include "cakewire/dataplane/link.hpp"

namespace cakewire::daemon {

/// A prepared change of one link's configuration. Everything that can fail by our own doing has already been
/// done.
struct LinkUpdate {
    config::LinkInForce wanted;
    PerDirection<std::optional<pipeline::PipelineUpdate>> pipelines{};  ///< nothing where no change is needed
    PerDirection<Rate> own_rates{};    ///< the bandwidths that the configuration gives
    PerDirection<Rate> modem_rates{};  ///< those that `wanted` has in their place, or else zero
};

class LinkConfigurator {
public:
    /// `link` is running `in_force`.
    LinkConfigurator(dataplane::Link& link, config::LinkInForce in_force, std::uint64_t seed);

    [[nodiscard]] const config::LinkInForce& in_force() const { return in_force_; }
    [[nodiscard]] const config::Link& configuration() const { return in_force_.configuration(); }
    [[nodiscard]] pipeline::NatTable& nat_table() { return *nat_table_; }

    /// Changes nothing. A rate in `rates` stands in for that direction's configured bandwidth.
    [[nodiscard]] LinkUpdate prepare(config::LinkInForce wanted,
                                     const PerDirection<std::optional<Rate>>& rates,
                                     config::Warnings& warnings);
    /// Cannot fail. A direction whose lcore is stuck gets a warning, and takes the update when the lcore
    /// returns.
    void apply(LinkUpdate& update, config::Warnings& warnings);
    /// Changes the shaper's rate, and tunes each CAKE, the subscribers' too, for `least_rtt` if that is
    /// longer than its own. The configuration stays as it is.
    void steer(Direction direction, Rate rate, Duration least_rtt);

private:
    dataplane::Link& link_;
    config::LinkInForce in_force_;
    Random seeds_;
    std::shared_ptr<pipeline::NatTable> nat_table_;
};

}  // namespace cakewire::daemon
