// Seeded random numbers and keyed hashing. Neither is cryptographic.
#pragma once

#include <array>
#include <cstdint>

#include "cakewire/base/units.hpp"

namespace cakewire {

/// 2^64 divided by the golden ratio: odd, with well-mixed bits.
inline constexpr std::uint64_t golden_ratio = 0x9e3779b97f4a7c15U;

/// Makes the upper half depend on every bit of `value`, without the even spacing that multiplying alone
/// leaves.
constexpr std::uint64_t mix_bits(std::uint64_t value) { return (value ^ value >> 32U) * golden_ratio; }

/// Maps a hash or a random number evenly on to [0, count), without dividing.
constexpr std::uint32_t scale_down(std::uint32_t value, std::uint32_t count) {
    return static_cast<std::uint32_t>(std::uint64_t{value} * count >> 32U);
}

class Random {
public:
    explicit constexpr Random(std::uint64_t seed) : state_{seed} {}

    constexpr std::uint64_t next() {
        state_ += golden_ratio;
        const std::uint64_t value = mix_bits(mix_bits(state_));
        return value ^ value >> 32U;
    }

    constexpr std::uint32_t below(std::uint32_t count) {
        return scale_down(static_cast<std::uint32_t>(next() >> 32U), count);
    }

    /// A number in [0, 1).
    constexpr double fraction() { return static_cast<double>(next() >> 11U) * 0x1p-53; }

private:
    std::uint64_t state_;
};

/// The hash's keys come from the seed, so that outsiders cannot aim their flows at someone else's queue.
class KeyedHash {
public:
    explicit constexpr KeyedHash(std::uint64_t seed) {
        Random random{seed};
        for (std::uint64_t& key : keys_) key = random.next();
    }

    /// A sum of 32-bit words times 64-bit keys is a universal hash, and its multiplications overlap.
    constexpr std::uint32_t operator()(std::uint32_t a, std::uint32_t b, std::uint32_t c = 0,
                                       std::uint32_t d = 0) const {
        return static_cast<std::uint32_t>(
            mix_bits(a * keys_[0] + b * keys_[1] + c * keys_[2] + d * keys_[3] + keys_[4]) >> 32U);
    }

private:
    std::array<std::uint64_t, 5> keys_{};
};

}  // namespace cakewire
