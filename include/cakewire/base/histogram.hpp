// Counts durations in buckets about 3% wide, in fixed memory.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "cakewire/base/counter.hpp"
#include "cakewire/base/log_scale.hpp"
#include "cakewire/base/units.hpp"

namespace cakewire {

class Histogram {
public:
    /// A longer duration counts as this one.
    static constexpr Duration largest = 100s;

    void add(Duration value, std::uint64_t weight = 1) {
        const Duration clamped = std::clamp(value, 0ns, largest);
        counts_[bucket_of(clamped)] += weight;
        count_ += weight;
        sum_seconds_ += to_seconds(clamped) * static_cast<double>(weight);
        max_ = std::max(max_, clamped);
    }

    void merge(const Histogram& other) {
        std::ranges::transform(counts_, other.counts_, counts_.begin(), std::plus{});
        count_ += other.count_;
        sum_seconds_ += other.sum_seconds_;
        max_ = std::max(max_, other.max_);
    }

    /// The samples that have been added since this histogram was copied to `earlier`.
    [[nodiscard]] Histogram since(const Histogram& earlier) const {
        Histogram added;
        for (unsigned bucket = 0; bucket < counts_.size(); ++bucket) {
            if (counts_[bucket] > earlier.counts_[bucket])
                added.add(std::min(middle_of(bucket), max_), counts_[bucket] - earlier.counts_[bucket]);
        }
        return added;
    }

    [[nodiscard]] std::uint64_t count() const { return count_; }
    [[nodiscard]] double sum_seconds() const { return sum_seconds_; }

    /// How many samples lie in the bucket of `bound`, or below it.
    [[nodiscard]] std::uint64_t count_within(Duration bound) const {
        const unsigned last = bucket_of(std::min(bound, largest));
        return std::accumulate(counts_.begin(), counts_.begin() + last + 1, std::uint64_t{0});
    }

    /// The middle of the bucket in which that percentile lies, except that 100 gives the exact maximum. Zero
    /// if there are no samples.
    [[nodiscard]] Duration percentile(double percent) const {
        auto rank = static_cast<std::uint64_t>(std::ceil(static_cast<double>(count_) * percent / 100));
        if (rank >= count_) return max_;
        unsigned bucket = 0;
        while (counts_[bucket] < rank) {
            rank -= counts_[bucket];
            ++bucket;
        }
        return std::min(max_, middle_of(bucket));
    }

private:
    friend class SharedHistogram;

    using Scale = LogScale<5>;
    static constexpr unsigned bucket_count = Scale::bucket_of(largest.count()) + 1;

    static unsigned bucket_of(Duration value) {
        return Scale::bucket_of(static_cast<std::uint64_t>(value.count()));
    }

    static Duration middle_of(unsigned bucket) {
        return Duration{
            static_cast<Duration::rep>((Scale::floor_of(bucket) + Scale::floor_of(bucket + 1)) / 2)};
    }

    std::array<std::uint64_t, bucket_count> counts_{};
    std::uint64_t count_ = 0;
    double sum_seconds_ = 0;
    Duration max_{};
};

/// A histogram that one thread fills while another reads it, with neither waiting.
class SharedHistogram {
public:
    void add(Duration value) {
        const Duration clamped = std::clamp(value, 0ns, Histogram::largest);
        const auto nanoseconds = static_cast<std::uint64_t>(clamped.count());
        counts_[Histogram::bucket_of(clamped)].add(1);
        sum_ns_.add(nanoseconds);
        if (nanoseconds > max_ns_.get()) max_ns_.set(nanoseconds);
    }

    /// The sum and the maximum may be a few samples ahead of the counts.
    [[nodiscard]] Histogram read() const {
        Histogram copy;
        std::ranges::transform(counts_, copy.counts_.begin(), &SharedCounter::get);
        copy.count_ = std::accumulate(copy.counts_.begin(), copy.counts_.end(), std::uint64_t{0});
        copy.sum_seconds_ = to_seconds(Duration{sum_ns_.get()});
        copy.max_ = Duration{max_ns_.get()};
        return copy;
    }

private:
    SharedCounter sum_ns_;
    SharedCounter max_ns_;
    std::array<SharedCounter, Histogram::bucket_count> counts_{};
};

}  // namespace cakewire
