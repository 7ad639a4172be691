// What came of offering traffic at a rate for a time.
#pragma once

#include "cakewire/generator/traffic.hpp"

namespace cakewire::generator {

struct Trial {
    /// What really went out, which is less than was offered if the generator or its port could not keep up.
    [[nodiscard]] Rate sent_rate(const Counters& way) const { return rate_of(way.sent_line_bytes, length); }
    /// Of the slower way.
    [[nodiscard]] Rate sent_rate() const {
        return std::min(sent_rate(counters), sent_rate(reverse.value_or(counters)));
    }

    /// A queue drains after the trial has ended, and that time counts. Otherwise a device would seem faster
    /// than it is by all that it can hold.
    [[nodiscard]] Duration receiving_time(const Counters& way) const {
        return std::max(length, way.last_arrival - way.first_arrival);
    }
    [[nodiscard]] Rate received_rate(const Counters& way) const {
        return rate_of(way.received_line_bytes, receiving_time(way));
    }

    /// Of the worse way.
    [[nodiscard]] double lost_percent() const {
        return std::max(counters.lost_percent(), reverse ? reverse->lost_percent() : 0);
    }

    Rate offered;  ///< each way
    Duration length{};
    Counters counters{};
    std::optional<Counters> reverse{};

private:
    static Rate rate_of(std::uint64_t bytes, Duration time) {
        return {static_cast<std::uint64_t>(static_cast<double>(bytes) * 8 / to_seconds(time))};
    }
};

}  // namespace cakewire::generator
