// Accounts for every packet in an engine. Each is admitted once, and then sent or dropped once.
// A packet touches as few counters as can be. The rest are worked out from them when a report is asked for.
#pragma once

#include <algorithm>
#include <limits>
#include <span>
#include <utility>

#include "cakewire/queue/framing.hpp"
#include "cakewire/queue/memory.hpp"
#include "cakewire/queue/stats.hpp"
#include "cakewire/wire/packet_list.hpp"

namespace cakewire::queue {

class Ledger {
public:
    /// Link upkeep is counted as one more tin, which no discipline has.
    static constexpr std::uint8_t upkeep_tin = most_tins;

    [[nodiscard]] bool empty() const { return buffers_ == 0; }
    [[nodiscard]] std::uint64_t buffers() const { return buffers_; }
    [[nodiscard]] std::uint64_t upkeep_packets() const { return tins_[upkeep_tin].backlog_packets(); }
    [[nodiscard]] TinCounters& tin(std::size_t index) { return tins_[index]; }
    [[nodiscard]] const TinCounters& tin(std::size_t index) const { return tins_[index]; }

    void note_length(std::uint32_t counted_length) {
        if (counted_length < min_length_) [[unlikely]]
            min_length_ = counted_length;
        if (counted_length > max_length_) [[unlikely]]
            max_length_ = counted_length;
    }

    void admit(wire::Packet& packet, std::size_t tin_index) {
        TinCounters& counters = tins_[tin_index];
        const std::uint32_t length = packet.frame_length;
        ++counters.packets;
        counters.bytes += length;
        if (length > counters.longest_frame) [[unlikely]]
            counters.longest_frame = length;
        buffers_ += buffers_for(packet);
        packet.tin = static_cast<std::uint8_t>(tin_index);
    }

    void release(const wire::Packet& packet, std::size_t tin_index) {
        TinCounters& counters = tins_[tin_index];
        ++counters.packets_gone;
        counters.bytes_gone += packet.frame_length;
        buffers_ -= buffers_for(packet);
    }

    void drop(wire::Packet& packet, DropReason reason) { drop(packet, packet.tin, reason); }
    void drop(wire::Packet& packet, std::size_t tin_index, DropReason reason) {
        release(packet, tin_index);
        TinCounters& counters = tins_[tin_index];
        ++(reason == DropReason::ack_filter ? counters.ack_drops : counters.drops);
        count_as_dropped(packet, reason);
        dropped_.push(packet);
    }

    /// Also for a packet that has left, and turned out to be one that the port cannot take.
    void count_as_dropped(const wire::Packet& packet, DropReason reason) {
        ++drops_[static_cast<std::size_t>(reason)];
        dropped_bytes_ += packet.frame_length;
    }

    /// The averages take one packet from each burst, which is every packet unless the line is fast.
    void after_arrivals(const wire::Packet& sample) {
        ++arrival_samples_;
        network_offset_sum_ += sample.network_offset;
        peak_buffers_ = std::max(peak_buffers_, buffers_ - upkeep_packets());
    }
    void after_departures(const wire::Packet& sample, std::uint64_t cost_bytes, Instant now) {
        sent_cost_bytes_ += cost_bytes;
        tins_[sample.tin].delay.add(now - sample.arrival);
    }

    /// Moves a waiting packet to the tin that a new discipline gives it. Its arrival stays counted where it
    /// was.
    void move(wire::Packet& packet, std::size_t tin_index);

    /// The dropped packets, for their owner to free.
    [[nodiscard]] wire::PacketList take_dropped() { return std::exchange(dropped_, {}); }

    void report(Stats& stats, const Framing& framing) const;

private:
    std::uint64_t buffers_ = 0;
    std::uint32_t min_length_ = std::numeric_limits<std::uint32_t>::max();
    std::uint32_t max_length_ = 0;
    wire::PacketList dropped_;
    std::uint64_t dropped_bytes_ = 0;
    std::uint64_t sent_cost_bytes_ = 0;
    std::uint64_t peak_buffers_ = 0;
    std::uint64_t arrival_samples_ = 0;
    std::uint64_t network_offset_sum_ = 0;
    std::array<TinCounters, most_tins + 1> tins_{};
    decltype(Stats::drops_by_reason) drops_{};
};

}  // namespace cakewire::queue
