// Chooses which packets to record, so that the cost of watching traffic is bounded.
//
// Below 200,000 packets a second, every packet is recorded. Above that, one in `stride` is, and stands for
// that many. At millions a second, where the core has no time to spare, about 20,000 a second are recorded.
// The stride is set from the rate in the last 10 ms. A flood that starts on an idle line uses up the window's
// allowance, and the stride then doubles again and again, without waiting for the window to end.
#pragma once

#include <algorithm>
#include <bit>

#include "cakewire/base/random.hpp"

namespace cakewire::sense {

/// A weight is always a power of two.
class Sampler {
public:
    /// At millions of packets a second, the sample is `extra_thinning` times as thin again.
    explicit Sampler(std::uint64_t seed, std::uint32_t extra_thinning = 1)
        : random_{seed}, extra_thinning_{extra_thinning} {}

    /// Samples whole bursts, which keeps a packet together with its neighbours. Returns the weight of each
    /// packet in this burst, or zero if the burst is not to be recorded.
    std::uint32_t sample_burst(std::size_t packets, Instant now) {
        count(packets, now);
        const std::uint32_t weight = stride_;
        if (weight != 1 && random_.below(weight) != 0) return 0;
        spend(packets);
        return weight;
    }

    /// Samples single packets, which spreads the samples over more flows. Calls `visit(index, weight)` for
    /// each packet of the burst that is to be recorded.
    template <typename Visit>
    void sample_packets(std::size_t packets, Instant now, Visit visit) {
        count(packets, now);
        while (until_next_ < packets) {
            visit(until_next_, stride_);
            spend(1);
            // Random gaps, with the stride as their mean, cannot fall into step with the traffic.
            until_next_ += 1 + random_.below(2 * stride_ - 1);
        }
        until_next_ -= packets;
    }

private:
    static constexpr Duration window = 10ms;
    static constexpr std::uint64_t wanted_in_window = 1000;
    static constexpr std::uint64_t allowed_in_window = 2 * wanted_in_window;
    static constexpr std::uint64_t allowed_after_doubling = 128;
    static constexpr std::uint32_t longest_stride = 1U << 20U;

    void count(std::size_t packets, Instant now) {
        if (now >= window_start_ + window) [[unlikely]]
            start_window(now);
        seen_ += packets;
    }

    void start_window(Instant now) {
        constexpr std::uint64_t overload_for_thinning = 10;
        constexpr std::uint64_t most_thinning = 8;
        const auto windows = static_cast<std::uint64_t>((now - window_start_) / window);
        const std::uint64_t overload = std::max<std::uint64_t>(seen_ / (windows * wanted_in_window), 1);
        const std::uint64_t thinning = std::clamp<std::uint64_t>(
            overload * extra_thinning_ / overload_for_thinning, 1, most_thinning * extra_thinning_);
        const std::uint64_t stride = std::bit_floor(overload) * std::bit_ceil(thinning);
        stride_ = static_cast<std::uint32_t>(std::min<std::uint64_t>(stride, longest_stride));
        until_next_ = random_.below(stride_);
        window_start_ = now;
        seen_ = 0;
        allowance_ = allowed_in_window;
    }

    void spend(std::size_t packets) {
        if (packets < allowance_) {
            allowance_ -= packets;
            return;
        }
        stride_ = std::min(2 * stride_, longest_stride);
        allowance_ = allowed_after_doubling;
    }

    Random random_;
    std::uint32_t extra_thinning_;
    Instant window_start_;
    std::uint64_t seen_ = 0;  ///< in this window
    std::uint64_t allowance_ = allowed_in_window;
    std::size_t until_next_ = 0;  ///< packets that sample_packets() will skip
    std::uint32_t stride_ = 1;
};

}  // namespace cakewire::sense
