// Gives each flow a queue, from the set of eight that its hash names.
//
// A flow that finds its set full becomes a guest in its home queue. It stays there while any guest packet
// waits, even if another queue comes free. So a flow is never in two queues, and is never reordered.
#pragma once

#include <span>
#include <vector>

#include "cakewire/base/set_associative.hpp"
#include "cakewire/queue/stats.hpp"
#include "flow_queue.hpp"

namespace cakewire::queue::cake {

class FlowTable {
public:
    explicit FlowTable(std::uint32_t queue_count)
        : set_count_{queue_count / ways_per_set},
          sets_(set_count_),
          unused_ways_(set_count_, all_ways),
          queues_(queue_count),
          extras_(queue_count) {}

    /// Where a flow's queue is at present, or else its home. It takes no branch, so a burst's searches
    /// overlap.
    [[nodiscard]] FlowQueue& guess(std::uint32_t hash) {
        const std::uint32_t set = scale_down(hash, set_count_);
        const unsigned way = first_way(sets_[set].matches(hash) | 0x100U << home_way(hash)) % ways_per_set;
        return queues_[set * ways_per_set + way];
    }

    /// The queue for a packet, whose `guest` is set to match. Tags may have changed since the guess.
    FlowQueue& find(std::uint32_t hash, FlowQueue& guessed, wire::Packet& packet, TinCounters& counters) {
        packet.guest = false;
        const std::uint32_t index = index_of(guessed);
        const TagSet& set = sets_[index / ways_per_set];
        if (set.tags[index % ways_per_set] == hash) [[likely]] {
            counters.way_indirect_hits += static_cast<std::uint64_t>(index % ways_per_set != home_way(hash));
            return guessed;
        }
        return set.matches(hash) != 0 ? guess(hash)
                                      : place_stranger(index / ways_per_set, hash, packet, counters);
    }

    /// Called for each packet that leaves a queue.
    void note_removal(const FlowQueue& queue, const wire::Packet& packet) {
        if (!packet.guest) [[likely]]
            return;
        FlowQueueExtras& extra = extras(queue);
        if (--extra.guest_packets == 0) extra.guest_bits = 0;
    }

    void set_unused(const FlowQueue& queue, bool unused) {
        const std::uint32_t index = index_of(queue);
        const unsigned bit = 1U << index % ways_per_set;
        std::uint16_t& ways = unused_ways_[index / ways_per_set];
        ways = static_cast<std::uint16_t>(unused ? ways | bit : ways & ~bit);
    }

    [[nodiscard]] std::span<FlowQueue> queues() { return queues_; }
    [[nodiscard]] FlowQueueExtras& extras(const FlowQueue& queue) { return extras_[index_of(queue)]; }
    [[nodiscard]] std::uint32_t index_of(const FlowQueue& queue) const {
        return static_cast<std::uint32_t>(&queue - queues_.data());
    }

private:
    static unsigned home_way(std::uint32_t hash) { return hash % ways_per_set; }
    static std::uint32_t guest_bit(std::uint32_t hash) { return 1U << (hash / ways_per_set % 32); }

    FlowQueue& place_stranger(std::uint32_t set, std::uint32_t hash, wire::Packet& packet,
                              TinCounters& counters) {
        const unsigned home = home_way(hash);
        const std::uint32_t home_index = set * ways_per_set + home;
        FlowQueueExtras& extra = extras_[home_index];
        const unsigned unused = unused_ways_[set];
        ++counters.way_misses;
        if (unused != 0 && (extra.guest_bits & guest_bit(hash)) == 0) {
            return claim(set, (unused >> home & 1U) != 0 ? home : first_way(unused), hash);
        }
        ++counters.way_collisions;
        FlowQueue& shared = queues_[home_index];
        if (shared.packets.empty()) return claim(set, home, hash);
        packet.guest = true;
        ++extra.guest_packets;
        extra.guest_bits |= guest_bit(hash);
        return shared;
    }

    FlowQueue& claim(std::uint32_t set, unsigned way, std::uint32_t hash) {
        sets_[set].tags[way] = hash;
        return queues_[set * ways_per_set + way];
    }

    std::uint32_t set_count_;
    std::vector<TagSet> sets_;
    std::vector<std::uint16_t> unused_ways_;
    std::vector<FlowQueue> queues_;
    std::vector<FlowQueueExtras> extras_;
};

}  // namespace cakewire::queue::cake
