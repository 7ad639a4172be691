// A virtual clock, which tells when a line of some rate will have sent the bytes that it has been charged.
// The clock is "due" once that time has come. It keeps 38 bits of a nanosecond's fraction, so that no rate
// drifts and no packet needs a division.
#pragma once

#include <algorithm>

#include "cakewire/base/units.hpp"

namespace cakewire {

class PaceClock {
public:
    /// No clock runs further ahead than this, so that none can overflow.
    static constexpr Duration longest_wait = 1h;

    [[nodiscard]] Instant time() const { return time_; }
    [[nodiscard]] bool due(Instant now) const { return time_ <= now; }

    /// How many bytes the clock can advance by and still be due. The result errs low, and is 0 for a clock
    /// that is not due.
    [[nodiscard]] std::uint64_t bytes_due(Instant now) const {
        constexpr double most = 1U << 20U;
        if (!rate_.limited()) return static_cast<std::uint64_t>(most);
        // Rate::size_in() would divide. One nanosecond less leaves room for the fraction.
        const double bytes = static_cast<double>((now - time_ - 1ns).count()) *
                             static_cast<double>(rate_.bits_per_second) * (1 / 8e9);
        return static_cast<std::uint32_t>(std::clamp(bytes, 0.0, most));
    }

    /// `bytes` must be at most 2^25.
    void advance(std::uint64_t bytes) {
        const std::uint64_t fractions = fraction_ + fraction_per_byte_ * bytes;
        fraction_ = fractions & fraction_mask;
        time_ += Duration{static_cast<Duration::rep>(whole_per_byte_ * bytes + (fractions >> fraction_bits))};
    }

    void set(Instant time) {
        time_ = time;
        fraction_ = 0;
    }

    /// Gives up the time before `floor` that the line has not used.
    void raise_to(Instant floor) {
        if (time_ < floor) set(floor);
    }

    /// As raise_to() and then advance(), without a branch. Returns the time that the bytes take.
    Duration advance_from(Instant floor, std::uint64_t bytes) {
        const Instant start = std::max(time_, floor);
        time_ = start;
        advance(bytes);
        return time_ - start;
    }

    /// As advance(), but counted from `now` at the latest. So a clock that is charged faster than its rate
    /// stays only one charge ahead, and builds no debt.
    void advance_without_debt(std::uint64_t bytes, Instant now) {
        const Instant before = time_;
        time_ = std::min(before, now);
        advance(bytes);
        time_ = std::max(time_, before);
    }

    /// As advance(), but stops at `ceiling`. A clock that is beyond it already stays where it is.
    void advance_up_to(std::uint64_t bytes, Instant ceiling) {
        const Instant latest = std::max(time_, ceiling);
        advance(bytes);
        time_ = std::min(time_, latest);
    }

    /// The new rate also applies to what is left of the present wait.
    void set_rate(Rate rate, Instant now) {
        if (rate == rate_) return;
        if (due(now) || !rate.limited()) {
            set(now);
        } else {
            const double ratio =
                static_cast<double>(rate_.bits_per_second) / static_cast<double>(rate.bits_per_second);
            set(now + from_seconds(std::min(to_seconds(time_ - now) * ratio, to_seconds(longest_wait))));
        }
        rate_ = rate;
        // Rounded up, so that a wait of whole nanoseconds does not come out one short.
        const Uint128 per_byte =
            rate.limited() ? (Uint128{8'000'000'000} << fraction_bits) / rate.bits_per_second + 1 : 0;
        whole_per_byte_ = static_cast<std::uint64_t>(per_byte >> fraction_bits);
        fraction_per_byte_ = static_cast<std::uint64_t>(per_byte) & fraction_mask;
    }

private:
    static constexpr unsigned fraction_bits = 38;
    static constexpr std::uint64_t fraction_mask = (std::uint64_t{1} << fraction_bits) - 1;

    Instant time_;
    std::uint64_t fraction_ = 0;
    std::uint64_t whole_per_byte_ = 0;
    std::uint64_t fraction_per_byte_ = 0;
    Rate rate_;
};

}  // namespace cakewire
