// Bounds the cost of watching traffic. Up to 100,000 packets a second every burst is watched. Above that,
// bursts are picked at random, and each stands for those that were not. At millions a second, where the core
// has no time to spare, as few as 20,000 are watched.
#pragma once

#include <algorithm>

#include "cakewire/base/random.hpp"

namespace cakewire::sense {

class Sampler {
public:
    explicit Sampler(std::uint64_t seed) : random_{seed} {}

    void count(std::size_t arrivals) { seen_ += arrivals; }

    /// How many bursts this one stands for; zero if it is not to be watched.
    std::uint32_t weigh(Instant now) {
        if (now >= window_start_ + window) {
            const auto windows = static_cast<std::uint64_t>((now - window_start_) / window);
            const std::uint64_t times_too_many =
                std::max<std::uint64_t>(seen_ / (windows * packets_in_window), 1);
            stride_ = static_cast<std::uint32_t>(times_too_many *
                                                 std::clamp<std::uint64_t>(times_too_many / 10, 1, 5));
            window_start_ = now;
            seen_ = 0;
        }

        return stride_ == 1 || random_.below(stride_) == 0 ? stride_ : 0;
    }

private:
    static constexpr Duration window = 10ms;
    static constexpr std::uint64_t packets_in_window = 1000;

    Random random_;
    Instant window_start_;
    std::uint64_t seen_ = 0;
    std::uint32_t stride_ = 1;
};

}  // namespace cakewire::sense
