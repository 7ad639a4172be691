// One direction's test frames, each with its flow, its number in that flow and its time of sending; and a
// count of those that come back.
#pragma once

#include "cakewire/base/histogram.hpp"
#include "cakewire/generator/frame_format.hpp"

namespace cakewire::generator {

/// What Ethernet puts on the line beyond a frame's bytes: its FCS, preamble and gap.
inline constexpr std::uint32_t ethernet_line_overhead_bytes = 24;

struct Counters {
    [[nodiscard]] std::uint64_t lost() const { return sent > received ? sent - received : 0; }
    [[nodiscard]] double lost_percent() const {
        return lost() == 0 ? 0 : static_cast<double>(lost()) * 100 / static_cast<double>(sent);
    }

    std::uint64_t sent = 0;
    std::uint64_t received = 0;
    std::uint64_t reordered = 0;  ///< frames that came after a later frame of their flow, or twice
    std::uint64_t sent_line_bytes = 0;
    std::uint64_t received_line_bytes = 0;
    Instant first_arrival{};
    Instant last_arrival{};
    Histogram latency{};
};

class Traffic {
public:
    /// Frames of any other `run` are not counted, so that stragglers cannot make up for losses.
    Traffic(Pattern pattern, std::uint16_t run);

    /// Writes the next test frame, and returns its length.
    std::size_t write_next(std::span<std::uint8_t> frame, Instant now);
    void note_arrival(std::span<const std::uint8_t> frame, Instant now);

    [[nodiscard]] const Counters& counters() const { return counters_; }

private:
    FrameFormat format_;
    std::uint16_t run_;
    std::size_t next_size_ = 0;
    std::uint32_t next_flow_ = 0;
    std::uint32_t round_ = 0;
    std::vector<std::uint32_t> expected_rounds_;
    Counters counters_;
};

}  // namespace cakewire::generator
