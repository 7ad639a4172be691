// Sorts numbers into buckets whose width grows with their size: 2^Precision buckets for each doubling.
#pragma once

#include <bit>
#include <cstdint>

namespace cakewire {

template <unsigned Precision>
struct LogScale {
    static constexpr unsigned bucket_of(std::uint64_t value) {
        const unsigned shift = ignored_bits(value);
        return (shift << Precision) + static_cast<unsigned>(value >> shift);
    }

    /// The largest number that shares a bucket with `value`.
    static constexpr std::uint64_t top_of_bucket_of(std::uint64_t value) {
        return value | ((std::uint64_t{1} << ignored_bits(value)) - 1);
    }

    /// The smallest number in a bucket.
    static constexpr std::uint64_t floor_of(unsigned bucket) {
        if (bucket < steps) return bucket;
        return (steps + bucket % steps) << (bucket / steps - 1);
    }

private:
    static constexpr std::uint64_t steps = std::uint64_t{1} << Precision;

    static constexpr unsigned ignored_bits(std::uint64_t value) {
        return 63U - Precision - static_cast<unsigned>(std::countl_zero(value | steps));
    }
};

}  // namespace cakewire
