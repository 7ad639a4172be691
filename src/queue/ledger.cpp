#include "cakewire/queue/ledger.hpp"

namespace cakewire::queue {

void Ledger::move(wire::Packet& packet, std::size_t tin_index) {
    ++tins_[packet.tin].packets_gone;
    tins_[packet.tin].bytes_gone += packet.frame_length;
    packet.tin = static_cast<std::uint8_t>(tin_index);
    --tins_[packet.tin].packets_gone;
    tins_[packet.tin].bytes_gone -= packet.frame_length;
}

void Ledger::report(Stats& stats, const Framing& framing) const {
    for (const TinCounters& counters : tins_) {
        stats.received_bytes += counters.bytes;
        stats.sent_bytes += counters.bytes_gone;
        stats.backlog_packets += counters.backlog_packets();
        stats.backlog_bytes += counters.backlog_bytes();
    }
    stats.received = received_;
    stats.sent_packets = sent_;
    stats.drops_by_reason = drops_;
    stats.sent_cost_bytes = sent_cost_bytes_;
    stats.sent_bytes -= dropped_bytes_;
    stats.upkeep_packets = tins_[upkeep_tin].packets;
    stats.passed_packets = tins_[pass_tin].packets;
    stats.not_ip_packets = not_ip_;
    stats.peak_memory = {peak_buffers_ * buffer_bytes};
    if (arrival_samples_ == 0) {
        // What tc shows before the first packet.
        stats.min_counted_length = std::numeric_limits<std::uint16_t>::max();
        stats.min_cost = stats.min_counted_length;
        return;
    }
    stats.min_counted_length = lengths_.min;
    stats.max_counted_length = lengths_.max;
    stats.min_cost = framing.cost_of_length(lengths_.min);
    stats.max_cost = framing.cost_of_length(lengths_.max);
    stats.mean_network_offset =
        static_cast<std::uint32_t>((network_offset_sum_ + arrival_samples_ / 2) / arrival_samples_);
}

}  // namespace cakewire::queue
