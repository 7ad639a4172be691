#include "evidence.hpp"

#include <algorithm>

namespace cakewire::probe {

Baseline::Baseline(std::span<const Recording> idle, std::span<const Recording> all) {
    // Quartz is good to 100 ppm. More than this is not drift, but a queue.
    constexpr double largest_drift = 1e-3;
    origin_ = std::ranges::min(idle.front().samples, {}, &Sample::one_way);
    if (idle.size() > 1 && !idle.back().samples.empty()) {
        const Sample last = std::ranges::min(idle.back().samples, {}, &Sample::one_way);
        const double drift =
            to_seconds(last.one_way() - origin_.one_way()) / to_seconds(last.sent - origin_.sent);
        if (std::abs(drift) <= largest_drift) drift_ = drift;
    }
    for (const auto recordings : {idle, all}) {
        for (const Recording& recording : recordings) {
            for (const Sample& sample : recording.samples)
                floor_ms_ = std::min(floor_ms_, undrifted_ms(sample));
        }
    }
}

double Baseline::undrifted_ms(const Sample& sample) const {
    return to_milliseconds(sample.one_way() - origin_.one_way()) -
           drift_ * to_milliseconds(sample.sent - origin_.sent);
}

std::vector<DelayPoint> Baseline::points(const Recording& recording, bool sparse) const {
    std::vector<Sample> samples = recording.samples;
    std::erase_if(samples, [&](const Sample& sample) { return sample.sparse != sparse; });
    std::ranges::sort(samples, {}, &Sample::number);
    std::vector<DelayPoint> points;
    std::uint32_t expected = 0;
    for (const Sample& sample : samples) {
        if (sample.number < expected) continue;
        points.push_back(
            {to_seconds(sample.sent - origin_.sent), queue_ms(sample), sample.number - expected});
        expected = sample.number + 1;
    }
    return points;
}

double loss_of(const Recording& recording) {
    return 1 - static_cast<double>(std::ranges::count(recording.samples, false, &Sample::sparse)) /
                   recording.plan.count;
}

// The paper divides the whole train's span by its length. The median over its parts gives the same on a quiet
// line, and is not thrown by a token bucket's opening burst or by a stall.
std::optional<double> seconds_a_packet(const Recording& recording) {
    const std::vector<Sample>& samples = recording.samples;
    const std::size_t stride = samples.size() / 4;
    if (stride < 2) return std::nullopt;
    // A part that arrives no slower than it was sent shows only the sender's pace, and its stalls.
    constexpr double least_slowing = 1.15;
    std::vector<double> times;
    std::size_t slowed_parts = 0;
    for (std::size_t index = stride / 2; index + stride < samples.size(); ++index) {
        const Sample& first = samples[index];
        const Sample& last = samples[index + stride];
        times.push_back(to_seconds(last.arrived - first.arrived) / static_cast<double>(stride));
        const double packets_sent = static_cast<double>(last.number) - first.number;
        if (times.back() * packets_sent > least_slowing * to_seconds(last.sent - first.sent)) ++slowed_parts;
    }
    const double time = quantile(times, 0.5);
    const double senders_time = to_seconds(recording.sending_time) / recording.plan.count;
    if (2 * slowed_parts <= times.size() || time < least_slowing * senders_time || time <= 0)
        return std::nullopt;
    return time;
}

}  // namespace cakewire::probe
