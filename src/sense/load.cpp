#include "cakewire/sense/load.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "cakewire/wire/headers.hpp"

namespace cakewire::sense {

Rate arrival_rate(double received_bytes, double sent_bytes, double sent_cost_bytes, Duration time) {
    const double framing = sent_bytes == 0 ? 1 : sent_cost_bytes / sent_bytes;
    return Rate::of(ByteSize{static_cast<std::uint64_t>(received_bytes * framing)}, time);
}

void Load::add(const LoadSample& sample) {
    constexpr Duration kept_for = 5s;
    constexpr Duration peak_period = 20s;
    if (sample.taken <= now()) return;
    samples_.push_back(sample);
    while (sample.taken - samples_.front().taken > kept_for || samples_.front().taken == Instant{})
        samples_.pop_front();
    if (now() - peak_period_start_ > peak_period) {
        peak_before_ = std::exchange(peak_, Rate{});
        peak_period_start_ = now();
    }
    peak_ = std::max(peak_, on_line(1s));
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
    return arrival_rate(growth(&LoadSample::received_bytes, from, to),
                        growth(&LoadSample::sent_bytes, from, to),
                        growth(&LoadSample::sent_cost_bytes, from, to), to - from);
}

Rate Load::on_line(Instant from, Instant to) const {
    return direction_ == Direction::down ? arrived(from, to) : sent(from, to);
}

// On a slow line it takes longer to see enough frames.
Instant Load::lately() const {
    constexpr int frames = 16;
    return now() - std::clamp<Duration>(frames * rate().time_of(ByteSize{wire::full_frame_bytes}), 150ms, 1s);
}

// Arrivals count too, because under `ingress` what is dropped uses up the rate.
bool Load::uses(double part_of_rate) const {
    const Rate used = std::max(sent(lately(), now()), arrived(lately(), now()));
    return rate().limited() && used >= rate().times(part_of_rate);
}

bool Load::is_loaded() const {
    constexpr double part_of_rate = 0.1;
    constexpr Rate on_any_line{2'000'000};
    const Rate carried = on_line(lately(), now());
    return carried >= on_any_line || (uses(part_of_rate) && carries_data());
}

bool Load::is_held() const {
    constexpr double all = 0.97;
    return uses(all) && !is_flooded();
}

bool Load::is_flooded() const {
    constexpr double far_more = 1.2;
    return rate().limited() &&
           arrived(now() - 1s, now()) > std::max(rate(), sent(now() - 1s, now())).times(far_more);
}

bool Load::carries_data() const {
    return growth(&LoadSample::received_bytes, lately(), now()) >
           growth(&LoadSample::received_packets, lately(), now()) * largest_ack_bytes;
}

}  // namespace cakewire::sense
