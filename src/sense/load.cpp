#include "cakewire/sense/load.hpp"

#include <algorithm>
#include <cmath>

namespace cakewire::sense {
namespace {

constexpr Duration lately = 150ms;

}  // namespace

void Load::add(const Tally& tally) {
    if (!tallies_.empty() && tally.taken <= tallies_.back().taken) return;
    tallies_.push_back(tally);
    while (tally.taken - tallies_.front().taken > 5s) tallies_.pop_front();
}

// A counter is taken to grow evenly from one tally to the next.
double Load::growth(std::uint64_t Tally::*counter, Instant from, Instant to) const {
    const auto value_at = [&](Instant time) {
        const auto after = std::ranges::upper_bound(tallies_, time, {}, &Tally::taken);
        if (after == tallies_.begin()) return static_cast<double>(tallies_.front().*counter);
        const Tally& before = *(after - 1);
        if (after == tallies_.end()) return static_cast<double>(before.*counter);
        return std::lerp(static_cast<double>(before.*counter), static_cast<double>((*after).*counter),
                         to_seconds(time - before.taken) / to_seconds(after->taken - before.taken));
    };
    return std::max(value_at(to) - value_at(from), 0.0);
}

Rate Load::sent(Instant from, Instant to) const {
    return Rate::of(ByteSize{static_cast<std::uint64_t>(growth(&Tally::sent_cost_bytes, from, to))},
                    to - from);
}

Rate Load::arrived(Instant from, Instant to) const {
    const double framing =
        growth(&Tally::sent_cost_bytes, from, to) / std::max(growth(&Tally::sent_bytes, from, to), 1.0);
    return Rate::of(ByteSize{static_cast<std::uint64_t>(growth(&Tally::received_bytes, from, to) * framing)},
                    to - from);
}

// Arrivals count too, because under `ingress` what is dropped uses up the rate.
bool Load::is_saturated() const {
    const Instant now = tallies_.back().taken;
    const Rate used = std::max(sent(now - lately, now), arrived(now - lately, now));
    return rate().limited() && used.bits_per_second * 100 >= rate().bits_per_second * 93;
}

bool Load::is_bulky() const {
    constexpr double largest_ack_bytes = 200;
    const Instant now = tallies_.back().taken;
    return growth(&Tally::received_bytes, now - lately, now) >
           growth(&Tally::received_packets, now - lately, now) * largest_ack_bytes;
}

}  // namespace cakewire::sense
