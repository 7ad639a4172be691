// Chooses the rates of both directions of a link: finds which one is to blame for a delay, and tells each
// one's controller.
#pragma once

#include "cakewire/sense/queue_gauge.hpp"
#include "cakewire/sense/rate_controller.hpp"

namespace cakewire::sense {

class Autorate {
public:
    explicit Autorate(std::uint64_t seed) : gauge_{seed} {}

    /// A controller starts again only if its settings change. No settings mean a fixed rate.
    void configure(const std::optional<AutorateSettings>& settings, Direction direction);
    /// The rate that autorate would shape to under these settings. Returns nothing if they leave the rate
    /// alone.
    [[nodiscard]] std::optional<Rate> rate_under(const std::optional<AutorateSettings>& settings,
                                                 Direction direction) const;

    /// Call this even while autorate is off, so that the baselines are known when it is switched on.
    void add(const RoundTrip& trip) { gauge_.add(trip); }
    /// Call this every few tens of milliseconds while autorate is on.
    PerDirection<std::optional<Decision>> step(const PerDirection<LoadSample>& samples, Instant now);

    [[nodiscard]] bool is_on() const { return controllers_.up || controllers_.down; }
    /// Returns null if that direction's rate is fixed.
    [[nodiscard]] const RateController* controller(Direction direction) const {
        return controllers_[direction] ? &*controllers_[direction] : nullptr;
    }

private:
    [[nodiscard]] std::optional<DelaySignal> signal_for(Direction direction,
                                                        const std::optional<AddedDelay>& added) const;
    void update_jitter(const AddedDelay& added);
    [[nodiscard]] Duration tolerance() const;
    [[nodiscard]] bool is_to_blame(Direction direction, const AddedDelay& added) const;

    QueueGauge gauge_;
    PerDirection<Load> loads_{};
    PerDirection<std::optional<RateController>> controllers_{};
    AddedDelay previous_;
    Duration jitter_{};
};

}  // namespace cakewire::sense
