// Chooses which tin sends next: by their clocks if there is a rate, and by weighted round robin if not.
#pragma once

#include <bit>
#include <span>

#include "tin.hpp"
#include "tin_plan.hpp"

namespace cakewire::queue::cake {

class TinPicker {
public:
    explicit TinPicker(const TinPlan& plan) : count_{plan.tins.size()} {
        constexpr double whole_share_bytes = 4096;
        for (std::size_t tin = 0; tin < count_; ++tin) {
            weights_[tin] = static_cast<std::int64_t>(plan.tins[tin].share * whole_share_bytes);
        }
    }

    void set_rate_limited(bool limited) { by_clock_ = limited; }

    [[nodiscard]] bool busy(std::size_t tin) const { return (busy_ >> tin & 1U) != 0; }
    void set_busy(std::size_t tin) { busy_ |= 1U << tin; }
    void set_idle(std::size_t tin) { busy_ &= ~(1U << tin); }

    /// Some tin must be busy.
    std::size_t pick(std::span<const Tin> tins, Instant now) {
        if (!by_clock_) return pick_by_deficit();
        if (one_is_busy()) [[likely]]
            return static_cast<std::size_t>(__builtin_ctz(busy_));
        return pick_by_clock(tins, now);
    }

    /// What the picked tin can send before another pick could differ, or its clock run ahead.
    [[nodiscard]] std::uint64_t bytes_uncontested(const Tin& tin, Instant now) const {
        return by_clock_ && one_is_busy() ? tin.clock.bytes_due(now) : 0;
    }

    void charge(Tin& tin, std::size_t index, std::uint64_t cost, Instant now) {
        if (by_clock_) [[likely]] {
            tin.clock.advance_without_debt(cost, now);
        } else {
            // Drops are charged too with `ingress`, and no flood of them may sink a tin for long.
            const auto bytes = static_cast<std::int64_t>(cost);
            deficits_[index] = std::max(deficits_[index] - bytes, -bytes);
        }
    }

private:
    [[nodiscard]] bool one_is_busy() const { return (busy_ & (busy_ - 1)) == 0; }

    static std::size_t highest(unsigned tin_bits) {
        return 31U - static_cast<unsigned>(std::countl_zero(tin_bits));
    }

    /// The highest that is due, or else the one that is due first.
    [[nodiscard]] std::size_t pick_by_clock(std::span<const Tin> tins, Instant now) const {
        std::size_t soonest = highest(busy_);
        for (unsigned left = busy_; left != 0; left &= ~(1U << highest(left))) {
            const std::size_t tin = highest(left);
            if (tins[tin].clock.due(now)) return tin;
            if (tins[tin].clock.time() < tins[soonest].clock.time()) soonest = tin;
        }
        return soonest;
    }

    std::size_t pick_by_deficit() {
        while (!busy(turn_) || deficits_[turn_] <= 0) {
            if (deficits_[turn_] <= 0) deficits_[turn_] += weights_[turn_];
            turn_ = turn_ + 1 == count_ ? 0 : turn_ + 1;
        }
        return turn_;
    }

    unsigned busy_ = 0;
    bool by_clock_ = false;
    std::size_t turn_ = 0;
    std::size_t count_;
    std::array<std::int64_t, most_tins> deficits_{};
    std::array<std::int64_t, most_tins> weights_{};
};

}  // namespace cakewire::queue::cake
