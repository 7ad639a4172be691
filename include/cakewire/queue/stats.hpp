// The counters of one direction. They are small and of a fixed size, so that an lcore can copy them quickly
// and without allocating. In every copy, received = sent_packets + drops() + backlog_packets.
#pragma once

#include <array>
#include <numeric>
#include <string_view>

#include "cakewire/base/units.hpp"

namespace cakewire::queue {

inline constexpr std::size_t most_tins = 8;

enum class DropReason : std::uint8_t {
    aqm,
    memory_limit,
    ack_filter,
    queue_limit,
    ring_full,
    too_long,
    too_short,
    no_buffer,
    port_gone,
};
inline constexpr auto drop_reason_names =
    std::to_array<std::string_view>({"aqm", "memory_limit", "ack_filter", "queue_limit", "ring_full",
                                     "too_long", "too_short", "no_buffer", "port_gone"});

/// Moving averages of the time that packets waited, as Linux keeps them.
struct DelayAverages {
    Duration peak{};
    Duration mean{};
    Duration base{};

    void add(Duration delay) {
        // Each average moves by 1/4 or by 1/256 of the difference.
        constexpr int fast = 2;
        constexpr int slow = 8;
        peak += Duration{(delay - peak).count() >> (delay > peak ? fast : slow)};
        mean += Duration{(delay - mean).count() >> slow};
        base += Duration{(delay - base).count() >> (delay < base ? fast : slow)};
    }
};

/// These outlive a change of settings. As in Linux, a tin's packets are counted as they arrive.
struct TinCounters {
    [[nodiscard]] std::uint64_t backlog_packets() const { return packets - packets_gone; }
    [[nodiscard]] std::uint64_t backlog_bytes() const { return bytes - bytes_gone; }

    std::uint64_t packets = 0;
    std::uint64_t packets_gone = 0;  ///< sent, dropped or moved to another tin, less those moved here
    std::uint64_t bytes = 0;
    std::uint32_t longest_frame = 0;
    std::uint64_t bytes_gone = 0;
    std::uint64_t drops = 0;
    std::uint64_t ack_drops = 0;
    std::uint64_t marks = 0;
    std::uint64_t l4s_marks = 0;
    std::uint64_t way_indirect_hits = 0;
    std::uint64_t way_misses = 0;
    std::uint64_t way_collisions = 0;
    DelayAverages delay;
};

struct TinStats {
    std::string_view name;
    std::size_t number = 0;  ///< in wire::Packet::tin, which is not the order in which tins are listed
    TinCounters counters;
    Rate threshold{};
    Duration target{};
    Duration interval{};
    std::uint32_t quantum_bytes = 0;
    std::uint32_t sparse_flows = 0;
    std::uint32_t bulk_flows = 0;
    std::uint32_t unresponsive_flows = 0;
};

struct Stats {
    Instant taken;
    std::uint64_t received = 0;
    std::uint64_t sent_packets = 0;
    std::uint64_t sent_bytes = 0;
    std::uint64_t sent_cost_bytes = 0;  ///< framing included
    std::uint64_t received_bytes = 0;
    std::uint64_t backlog_packets = 0;
    std::uint64_t backlog_bytes = 0;
    std::uint64_t overlimits = 0;  ///< waits for the shaper
    std::uint64_t requeues = 0;    ///< times that the port refused a packet
    std::uint64_t upkeep_packets = 0;
    std::uint64_t passed_packets = 0;   ///< arrivals that a rule sent ahead of every queue
    std::uint64_t not_ip_packets = 0;   ///< arrivals that could not be read as IP
    std::uint64_t in_full_bursts = 0;   ///< packets read while still more were waiting at the port
    std::uint64_t in_full_batches = 0;  ///< packets that a kernel interface took while still more were due
    std::uint64_t finished_syns = 0;    ///< from a kernel interface, with a checksum that is whole
    std::uint64_t unfinished_syns = 0;  ///< likewise, with one that was left to an offload
    Duration stalled{};                 ///< the link's time that was lost because the lcore came late
    Duration absent{};                  ///< the time for which an lcore was kept off its CPU, backlog or not
    std::array<std::uint64_t, drop_reason_names.size()> drops_by_reason{};

    Rate rate;
    ByteSize peak_memory;
    ByteSize memory_limit;
    std::uint32_t min_counted_length = 0;
    std::uint32_t max_counted_length = 0;
    std::uint32_t min_cost = 0;
    std::uint32_t max_cost = 0;
    std::uint32_t mean_network_offset = 0;

    std::array<TinStats, most_tins> tins{};
    std::size_t tin_count = 0;

    [[nodiscard]] std::uint64_t drops() const {
        return std::accumulate(drops_by_reason.begin(), drops_by_reason.end(), std::uint64_t{0});
    }

    [[nodiscard]] std::uint64_t drops(DropReason reason) const {
        return drops_by_reason[static_cast<std::size_t>(reason)];
    }

    /// Counts packets that were lost before they reached the engine.
    void add_early_drops(DropReason reason, std::uint64_t count) {
        received += count;
        drops_by_reason[static_cast<std::size_t>(reason)] += count;
    }
};

}  // namespace cakewire::queue
