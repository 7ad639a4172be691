// Chooses which tin sends next.
//
// On a link with a rate, each tin has a clock that runs at its threshold. The highest tin whose clock is due
// goes first, so a tin has priority up to its threshold, and beyond that gets only what the others leave. On
// a link without a rate, the tins share by weighted round robin.
#pragma once

#include <bit>

#include "cakewire/base/pace_clock.hpp"
#include "parameters.hpp"

namespace cakewire::queue::cake {

class TinPicker {
public:
    explicit TinPicker(const Parameters& parameters) : parameters_{parameters} {}

    /// Call this whenever the parameters have changed.
    void update_rates(Instant now) {
        for (std::size_t tin = 0; tin < parameters_.tin_count; ++tin)
            clocks_[tin].set_rate(parameters_.tins[tin].threshold, now);
    }

    [[nodiscard]] bool any_is_busy() const { return busy_ != 0; }
    [[nodiscard]] bool is_busy(std::size_t tin) const { return (busy_ >> tin & 1U) != 0; }
    void set_idle(std::size_t tin) { busy_ &= ~(1U << tin); }

    /// A tin saves up no time while it is idle.
    void set_busy(std::size_t tin, Instant now) {
        clocks_[tin].raise_to(now);
        busy_ |= 1U << tin;
    }

    void forfeit_before(Instant floor) {
        for (PaceClock& clock : clocks_) clock.raise_to(floor);
    }

    /// Some tin must be busy.
    std::size_t pick(Instant now) {
        if (!parameters_.is_rate_limited) return pick_by_deficit();
        if (only_one_is_busy()) [[likely]]
            return highest(busy_);
        return pick_by_clock(now);
    }

    [[nodiscard]] bool picks_priority_tin(Instant now) const {
        if (!any_is_busy() || !parameters_.is_rate_limited) return false;
        const std::size_t tin = pick_by_clock(now);
        const std::size_t best_effort = parameters_.tin_of_dscp[0];
        return clocks_[tin].due(now) && parameters_.tins[tin].column > parameters_.tins[best_effort].column;
    }

    /// What the picked tin can send before another pick could differ. No higher tin is due, and none becomes
    /// so while the time stands still.
    [[nodiscard]] std::uint64_t bytes_uncontested(std::size_t tin, Instant now) const {
        return parameters_.is_rate_limited ? clocks_[tin].bytes_due(now) : 0;
    }

    void charge(std::size_t tin, std::uint64_t cost, Instant now) {
        if (parameters_.is_rate_limited) [[likely]] {
            clocks_[tin].advance_without_debt(cost, now);
        } else {
            // With `ingress` drops are charged too, and no flood of them may shut a tin out for long.
            const auto bytes = static_cast<std::int64_t>(cost);
            deficits_[tin] = std::max(deficits_[tin] - bytes, -bytes);
        }
    }

private:
    [[nodiscard]] bool only_one_is_busy() const { return (busy_ & (busy_ - 1)) == 0; }

    static std::size_t highest(unsigned tin_bits) {
        return 31U - static_cast<unsigned>(std::countl_zero(tin_bits));
    }

    /// The highest tin that is due, or else the one that will be due first.
    [[nodiscard]] std::size_t pick_by_clock(Instant now) const {
        std::size_t soonest = highest(busy_);
        for (unsigned left = busy_; left != 0; left &= ~(1U << highest(left))) {
            const std::size_t tin = highest(left);
            if (clocks_[tin].due(now)) return tin;
            if (clocks_[tin].time() < clocks_[soonest].time()) soonest = tin;
        }
        return soonest;
    }

    std::size_t pick_by_deficit() {
        while (!is_busy(turn_) || deficits_[turn_] <= 0) {
            if (deficits_[turn_] <= 0) deficits_[turn_] += parameters_.tins[turn_].weight;
            turn_ = turn_ + 1 == parameters_.tin_count ? 0 : turn_ + 1;
        }
        return turn_;
    }

    const Parameters& parameters_;
    unsigned busy_ = 0;  ///< a bit for each tin that holds a packet
    std::size_t turn_ = 0;
    std::array<PaceClock, most_tins> clocks_{};
    std::array<std::int64_t, most_tins> deficits_{};
};

}  // namespace cakewire::queue::cake
