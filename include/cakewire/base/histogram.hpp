// Counts durations in classes about 3% wide, in fixed memory.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "cakewire/base/log_scale.hpp"
#include "cakewire/base/units.hpp"

namespace cakewire {

class Histogram {
public:
    void add(Duration value, std::uint64_t weight = 1) {
        const Duration held = std::clamp(value, 0ns, largest);
        counts_[Scale::class_of(static_cast<std::uint64_t>(held.count()))] += weight;
        count_ += weight;
        sum_seconds_ += to_seconds(held) * static_cast<double>(weight);
        max_ = std::max(max_, held);
    }

    void merge(const Histogram& other) {
        std::ranges::transform(counts_, other.counts_, counts_.begin(), std::plus{});
        count_ += other.count_;
        sum_seconds_ += other.sum_seconds_;
        max_ = std::max(max_, other.max_);
    }

    /// What has been added since it was `earlier`.
    [[nodiscard]] Histogram since(const Histogram& earlier) const {
        Histogram added;
        for (unsigned index = 0; index < counts_.size(); ++index) {
            if (counts_[index] > earlier.counts_[index])
                added.add(std::min(middle_of(index), max_), counts_[index] - earlier.counts_[index]);
        }
        return added;
    }

    [[nodiscard]] std::uint64_t count() const { return count_; }
    [[nodiscard]] double sum_seconds() const { return sum_seconds_; }

    /// How many are at most `bound`, or in its class.
    [[nodiscard]] std::uint64_t count_within(Duration bound) const {
        const unsigned last = Scale::class_of(static_cast<std::uint64_t>(std::min(bound, largest).count()));
        return std::accumulate(counts_.begin(), counts_.begin() + last + 1, std::uint64_t{0});
    }

    /// The middle of the class that holds it, except that 100 gives the exact maximum. Zero if empty.
    [[nodiscard]] Duration percentile(double percent) const {
        auto left = static_cast<std::uint64_t>(std::ceil(static_cast<double>(count_) * percent / 100));
        if (left >= count_) return max_;
        unsigned index = 0;
        for (; counts_[index] < left; ++index) left -= counts_[index];
        return std::min(max_, middle_of(index));
    }

private:
    using Scale = LogScale<5>;
    static constexpr Duration largest = 100s;

    static Duration middle_of(unsigned index) {
        return Duration{
            static_cast<Duration::rep>((Scale::floor_of(index) + Scale::floor_of(index + 1)) / 2)};
    }

    std::array<std::uint64_t, Scale::class_of(largest.count()) + 1> counts_{};
    std::uint64_t count_ = 0;
    double sum_seconds_ = 0;
    Duration max_{};
};

}  // namespace cakewire
