#include "cakewire/generator/traffic.hpp"

namespace cakewire::generator {

Traffic::Traffic(Pattern pattern, std::uint16_t run)
    : format_{std::move(pattern)}, run_{run}, expected_rounds_(format_.pattern().flows) {}

std::size_t Traffic::write_next(std::span<std::uint8_t> frame, Instant now) {
    const Pattern& pattern = format_.pattern();
    const std::uint32_t length = pattern.frame_sizes[next_size_] - fcs_bytes;
    format_.write(frame.first(length), {run_, next_flow_, round_, now.time_since_epoch().count()});

    ++next_size_;
    if (next_size_ == pattern.frame_sizes.size()) next_size_ = 0;
    ++next_flow_;
    if (next_flow_ == pattern.flows) {
        next_flow_ = 0;
        ++round_;
    }
    ++counters_.sent;
    counters_.sent_line_bytes += length + ethernet_line_overhead_bytes;
    return length;
}

void Traffic::note_arrival(std::span<const std::uint8_t> frame, Instant now) {
    const std::optional<Stamp> stamp = format_.read(frame);
    if (!stamp || stamp->run != run_ || stamp->flow >= expected_rounds_.size()) return;
    if (counters_.received == 0) counters_.first_arrival = now;
    counters_.last_arrival = now;
    ++counters_.received;
    counters_.received_line_bytes += frame.size() + ethernet_line_overhead_bytes;
    counters_.latency.add(now - Instant{Duration{+stamp->sent_ns}});
    std::uint32_t& expected = expected_rounds_[stamp->flow];
    if (static_cast<std::int32_t>(stamp->round - expected) < 0) {
        ++counters_.reordered;
    } else {
        expected = stamp->round + 1;
    }
}

}  // namespace cakewire::generator
