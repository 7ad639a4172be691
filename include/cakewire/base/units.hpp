// Time, rate and size, as types that name their unit.
#pragma once

#include <chrono>
#include <compare>
#include <cstdint>

namespace cakewire {

using namespace std::chrono_literals;

__extension__ using Uint128 = unsigned __int128;

using Duration = std::chrono::nanoseconds;

/// The caller's clock: a capture's in replay, the CPU's in the appliance. There is no now(), because time is
/// always an argument. An instant is never negative.
struct Timeline {
    using duration = Duration;
};
using Instant = std::chrono::time_point<Timeline>;

constexpr double to_seconds(Duration duration) { return std::chrono::duration<double>{duration}.count(); }
constexpr double to_milliseconds(Duration duration) { return to_seconds(duration) * 1e3; }
constexpr std::int64_t to_microseconds(Duration duration) { return duration / 1us; }
constexpr Duration from_seconds(double seconds) {
    return std::chrono::round<Duration>(std::chrono::duration<double>{seconds});
}

constexpr Duration times(Duration duration, double factor) {
    return from_seconds(to_seconds(duration) * factor);
}

struct ByteSize {
    std::uint64_t bytes = 0;

    friend constexpr auto operator<=>(ByteSize, ByteSize) = default;
};

/// A rate of zero means no limit, as it does to tc.
struct Rate {
    std::uint64_t bits_per_second = 0;

    /// `time` must be positive.
    static constexpr Rate of(ByteSize size, Duration time) {
        return {static_cast<std::uint64_t>(static_cast<double>(size.bytes) * 8 / to_seconds(time))};
    }

    [[nodiscard]] constexpr bool limited() const { return bits_per_second != 0; }
    [[nodiscard]] constexpr std::uint64_t bytes_per_second() const { return bits_per_second / 8; }

    [[nodiscard]] constexpr Rate times(double factor) const {
        return {static_cast<std::uint64_t>(static_cast<double>(bits_per_second) * factor)};
    }

    /// This divides, which is too slow for the packet path.
    [[nodiscard]] constexpr Duration time_of(ByteSize size) const {
        if (!limited()) return 0ns;
        return Duration{static_cast<Duration::rep>(Uint128{size.bytes} * 8'000'000'000U / bits_per_second)};
    }

    [[nodiscard]] constexpr ByteSize size_in(Duration time) const {
        const auto nanoseconds = static_cast<std::uint64_t>(time.count());
        return {static_cast<std::uint64_t>(Uint128{bits_per_second} * nanoseconds / 8'000'000'000U)};
    }

    friend constexpr auto operator<=>(Rate, Rate) = default;
};

}  // namespace cakewire
