// Accounts for every packet in an engine. Each is added once, and then sent or dropped once.
//
// The packets received, sent, dropped and waiting are each counted by themselves, at different places. So
// "received = sent + dropped + waiting" is a check that fails if any path forgets a packet.
#pragma once

#include <algorithm>
#include <limits>
#include <span>
#include <utility>

#include "cakewire/queue/framing.hpp"
#include "cakewire/queue/memory.hpp"
#include "cakewire/queue/roster.hpp"
#include "cakewire/queue/stats.hpp"
#include "cakewire/wire/packet_list.hpp"

namespace cakewire::queue {

/// The size of some packets together.
struct Volume {
    void add(const wire::Packet& packet) {
        ++packets;
        bytes += packet.frame_length;
        buffers += buffers_for(packet);
    }

    void add(const Volume& part) {
        packets += part.packets;
        bytes += part.bytes;
        buffers += part.buffers;
    }

    void remove(const Volume& part) {
        packets -= part.packets;
        bytes -= part.bytes;
        buffers -= part.buffers;
    }

    std::size_t packets = 0;
    std::uint64_t bytes = 0;
    std::uint64_t buffers = 0;
};

/// The extremes of some packets' counted lengths.
struct LengthRange {
    static LengthRange of(std::uint32_t length) { return {length, length}; }

    void add(LengthRange other) {
        min = std::min(min, other.min);
        max = std::max(max, other.max);
    }

    std::uint32_t min = std::numeric_limits<std::uint32_t>::max();
    std::uint32_t max = 0;
};

class Ledger {
public:
    /// The two lanes are counted as two more tins, which no discipline has.
    static constexpr std::uint8_t upkeep_tin = most_tins;
    static constexpr std::uint8_t pass_tin = most_tins + 1;

    [[nodiscard]] bool empty() const { return buffers_ == 0; }
    [[nodiscard]] std::uint64_t buffers() const { return buffers_; }
    [[nodiscard]] std::uint64_t marks() const { return marks_; }
    [[nodiscard]] std::uint64_t upkeep_packets() const { return tins_[upkeep_tin].backlog_packets(); }
    [[nodiscard]] TinCounters& tin(std::size_t index) { return tins_[index]; }
    [[nodiscard]] const TinCounters& tin(std::size_t index) const { return tins_[index]; }

    /// Drops then also count against their subscribers, wherever they happen. Null stands for none.
    void set_roster(const Roster* roster) { roster_ = roster; }

    // The backlog.

    void add(wire::Packet& packet, std::size_t tin_index) {
        TinCounters& counters = tins_[tin_index];
        const std::uint32_t length = packet.frame_length;
        ++counters.packets;
        counters.bytes += length;
        if (length > counters.longest_frame) [[unlikely]]
            counters.longest_frame = length;
        buffers_ += buffers_for(packet);
        packet.tin = static_cast<std::uint8_t>(tin_index);
    }

    /// For packets that know their tin already.
    void add(const Volume& volume, std::uint32_t longest_frame, std::size_t tin_index) {
        TinCounters& counters = tins_[tin_index];
        counters.packets += volume.packets;
        counters.bytes += volume.bytes;
        counters.longest_frame = std::max(counters.longest_frame, longest_frame);
        buffers_ += volume.buffers;
    }

    void remove(const Volume& volume, std::size_t tin_index) {
        TinCounters& counters = tins_[tin_index];
        counters.packets_gone += volume.packets;
        counters.bytes_gone += volume.bytes;
        buffers_ -= volume.buffers;
    }

    /// Moves a waiting packet to another tin's backlog. Its arrival stays counted where it was.
    void move(wire::Packet& packet, std::size_t tin_index);

    // Arrivals.

    void count_received(std::size_t packets) { received_ += packets; }

    void count_if_not_ip(const wire::Packet& packet) {
        if (!packet.is_ip()) ++not_ip_;
    }

    void note_lengths(LengthRange lengths) { lengths_.add(lengths); }

    /// The averages take one packet from each burst, which is every packet unless the line is fast.
    void sample_arrival(const wire::Packet& packet) {
        ++arrival_samples_;
        network_offset_sum_ += packet.network_offset;
        peak_buffers_ = std::max(peak_buffers_, buffers_ - upkeep_packets());
    }

    // Departures.

    /// For packets that remove() has taken off the backlog. There must be at least one.
    void count_sent(std::span<wire::Packet* const> packets, std::uint64_t cost_bytes, Instant now) {
        sent_ += packets.size();
        sent_cost_bytes_ += cost_bytes;
        const wire::Packet& sample = *packets.back();
        tins_[sample.tin].delay.add(now - sample.arrival);
    }

    /// Marks a packet that is about to be sent. L4S's marks are counted apart from classic ones.
    void mark(wire::Packet& packet, std::size_t tin_index, bool is_l4s) {
        packet.mark_congestion();
        ++marks_;
        if (is_l4s) {
            ++tins_[tin_index].l4s_marks;
        } else {
            ++tins_[tin_index].marks;
        }
    }

    /// Takes a packet off the backlog, and keeps it for take_dropped().
    void drop(wire::Packet& packet, std::size_t tin_index, DropReason reason) {
        remove({1, packet.frame_length, buffers_for(packet)}, tin_index);
        if (reason == DropReason::ack_filter) {
            ++tins_[tin_index].ack_drops;
        } else {
            ++tins_[tin_index].drops;
        }
        count_dropped(packet, reason);
        dropped_.push(packet);
    }

    /// For a packet that was counted as sent, and that the port then could not take.
    void recount_as_dropped(const wire::Packet& packet, DropReason reason) {
        --sent_;
        if (roster_ != nullptr) roster_->uncount_sent(packet);
        count_dropped(packet, reason);
    }

    /// The dropped packets, for their owner to free.
    [[nodiscard]] wire::PacketList take_dropped() { return std::exchange(dropped_, {}); }
    /// For a scheduler that has only looked at them.
    void put_back_dropped(const wire::PacketList& packets) { dropped_.append(packets); }

    void report(Stats& stats, const Framing& framing) const;

private:
    void count_dropped(const wire::Packet& packet, DropReason reason) {
        ++drops_[static_cast<std::size_t>(reason)];
        dropped_bytes_ += packet.frame_length;
        if (roster_ != nullptr) [[unlikely]]
            roster_->count_dropped(packet);
    }

    std::uint64_t buffers_ = 0;
    LengthRange lengths_;
    wire::PacketList dropped_;
    const Roster* roster_ = nullptr;
    std::uint64_t received_ = 0;
    std::uint64_t sent_ = 0;
    std::uint64_t marks_ = 0;
    std::uint64_t not_ip_ = 0;
    std::uint64_t dropped_bytes_ = 0;
    std::uint64_t sent_cost_bytes_ = 0;
    std::uint64_t peak_buffers_ = 0;
    std::uint64_t arrival_samples_ = 0;
    std::uint64_t network_offset_sum_ = 0;
    std::array<TinCounters, pass_tin + 1> tins_{};
    decltype(Stats::drops_by_reason) drops_{};
};

}  // namespace cakewire::queue
