// Steers both directions of a link. It finds which is to blame for a delay, and tells each one's controller.
#pragma once

#include "cakewire/sense/queue_gauge.hpp"
#include "cakewire/sense/rate_controller.hpp"

namespace cakewire::sense {

class Autorate {
public:
    explicit Autorate(std::uint64_t seed) : gauge_{seed} {}

    /// A controller starts again only if its settings change. No settings mean a fixed rate.
    void configure(const std::optional<AutorateSettings>& settings, Direction direction);
    /// The rate that autorate would shape to under these settings. Nothing if they leave the rate alone.
    [[nodiscard]] std::optional<Rate> rate_under(const std::optional<AutorateSettings>& settings,
                                                 Direction direction) const;

    /// Call it even while it is off, so that it knows the idle line when it is switched on.
    void add(const RoundTrip& trip) { gauge_.add(trip); }
    /// Call it every few tens of milliseconds while it is on.
    PerDirection<std::optional<Decision>> step(const PerDirection<Tally>& tallies, Instant now);

    [[nodiscard]] bool is_on() const { return controllers_.up || controllers_.down; }
    /// Null if that direction's rate is fixed.
    [[nodiscard]] const RateController* controller(Direction direction) const {
        return controllers_[direction] ? &*controllers_[direction] : nullptr;
    }

private:
    void note_jitter(const Excess& excess);
    [[nodiscard]] Duration tolerance() const;
    [[nodiscard]] bool is_to_blame(Direction direction, const Excess& excess) const;

    QueueGauge gauge_;
    PerDirection<Load> loads_{};
    PerDirection<std::optional<RateController>> controllers_{};
    Excess previous_;
    Duration jitter_{};
};

}  // namespace cakewire::sense
