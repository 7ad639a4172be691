#include "cakewire/sense/load.hpp"

#include <algorithm>
#include <cmath>

namespace cakewire::sense {
namespace {

constexpr Duration lately = 150ms;
constexpr Duration kept_for = 5s;

}  // namespace

void Load::add(const LoadSample& sample) {
    if (!samples_.empty() && sample.taken <= samples_.back().taken) return;
    samples_.push_back(sample);
    while (sample.taken - samples_.front().taken > kept_for) samples_.pop_front();
}

// A counter is taken to grow evenly from one sample to the next.
double Load::growth(std::uint64_t LoadSample::*counter, Instant from, Instant to) const {
    const auto value_at = [&](Instant time) {
        const auto after = std::ranges::upper_bound(samples_, time, {}, &LoadSample::taken);
        if (after == samples_.begin()) return static_cast<double>(samples_.front().*counter);
        const LoadSample& before = *(after - 1);
        if (after == samples_.end()) return static_cast<double>(before.*counter);
        return std::lerp(static_cast<double>(before.*counter), static_cast<double>((*after).*counter),
                         to_seconds(time - before.taken) / to_seconds(after->taken - before.taken));
    };
    return std::max(value_at(to) - value_at(from), 0.0);
}

Rate Load::sent(Instant from, Instant to) const {
    return Rate::of(ByteSize{static_cast<std::uint64_t>(growth(&LoadSample::sent_cost_bytes, from, to))},
                    to - from);
}

Rate Load::arrived(Instant from, Instant to) const {
    // Only sent bytes are counted with their framing, so arrivals are taken to have as much.
    const double framing = growth(&LoadSample::sent_cost_bytes, from, to) /
                           std::max(growth(&LoadSample::sent_bytes, from, to), 1.0);
    return Rate::of(
        ByteSize{static_cast<std::uint64_t>(growth(&LoadSample::received_bytes, from, to) * framing)},
        to - from);
}

// Arrivals count too, because under `ingress` what is dropped uses up the rate.
bool Load::is_saturated() const {
    const Instant now = samples_.back().taken;
    constexpr std::uint64_t saturated_percent = 93;
    const Rate used = std::max(sent(now - lately, now), arrived(now - lately, now));
    return rate().limited() && used.bits_per_second * 100 >= rate().bits_per_second * saturated_percent;
}

bool Load::carries_data() const {
    constexpr double largest_ack_bytes = 200;
    const Instant now = samples_.back().taken;
    return growth(&LoadSample::received_bytes, now - lately, now) >
           growth(&LoadSample::received_packets, now - lately, now) * largest_ack_bytes;
}

}  // namespace cakewire::sense
