// Throughput and delay over a replay, in bounded memory: when the steps run out, each becomes twice as long.
#pragma once

#include <vector>

#include "cakewire/report/plot.hpp"
#include "cakewire/wire/packet.hpp"

namespace cakewire::replay {

class TimeSeries {
public:
    /// Times are since the first arrival.
    void note_arrived(const wire::Packet& packet, Duration time) {
        at(time).arrived_bytes += packet.frame_length;
    }
    void note_sent(const wire::Packet& packet, Duration delay, Duration time);
    void note_dropped(Duration time) { ++at(time).drops; }

    [[nodiscard]] std::vector<report::Panel> panels() const;

private:
    struct Step {
        void merge(const Step& other);

        std::uint64_t arrived_bytes = 0;
        std::uint64_t sent_bytes = 0;
        std::uint64_t sent_packets = 0;
        std::uint64_t drops = 0;
        double total_delay_ms = 0;
        Duration longest_delay{};
    };

    Step& at(Duration time);

    std::vector<Step> steps_;
    Duration step_length_ = 1ms;
};

}  // namespace cakewire::replay
