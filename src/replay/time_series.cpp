#include "cakewire/replay/time_series.hpp"

namespace cakewire::replay {

void TimeSeries::Step::merge(const Step& other) {
    arrived_bytes += other.arrived_bytes;
    sent_bytes += other.sent_bytes;
    sent_packets += other.sent_packets;
    drops += other.drops;
    total_delay_ms += other.total_delay_ms;
    longest_delay = std::max(longest_delay, other.longest_delay);
}

TimeSeries::Step& TimeSeries::at(Duration time) {
    constexpr std::int64_t most_steps = 256;
    for (; time / step_length_ >= most_steps; step_length_ *= 2) {
        std::vector<Step> longer((steps_.size() + 1) / 2);
        for (std::size_t index = 0; index < steps_.size(); ++index) longer[index / 2].merge(steps_[index]);
        steps_ = std::move(longer);
    }
    const auto index = static_cast<std::size_t>(time / step_length_);
    if (index >= steps_.size()) steps_.resize(index + 1);
    return steps_[index];
}

void TimeSeries::note_sent(const wire::Packet& packet, Duration delay, Duration time) {
    at(time).merge({.sent_bytes = packet.frame_length,
                    .sent_packets = 1,
                    .total_delay_ms = to_milliseconds(delay),
                    .longest_delay = delay});
}

std::vector<report::Panel> TimeSeries::panels() const {
    using Style = report::Series::Style;
    report::Series arrived{"arriving", Style::line};
    report::Series sent{"leaving", Style::line};
    report::Series longest{"longest", Style::line};
    report::Series mean{"mean", Style::line};
    report::Series drops{"drops", Style::ticks};
    const double length = to_seconds(step_length_);
    for (std::size_t index = 0; index < steps_.size(); ++index) {
        const Step& step = steps_[index];
        const double seconds = (static_cast<double>(index) + 0.5) * length;
        arrived.points.push_back({seconds, static_cast<double>(step.arrived_bytes) * 8e-6 / length});
        sent.points.push_back({seconds, static_cast<double>(step.sent_bytes) * 8e-6 / length});
        longest.points.push_back({seconds, to_milliseconds(step.longest_delay)});
        mean.points.push_back(
            {seconds, step.total_delay_ms / std::max(static_cast<double>(step.sent_packets), 1.0)});
        if (step.drops != 0) drops.points.push_back({seconds, 0});
    }
    return {{"Throughput", "Mbit/s", {arrived, sent}}, {"Queueing delay", "ms", {longest, mean, drops}}};
}

}  // namespace cakewire::replay
