// How much each flow has waiting, counted as sampled packets come and go, so that nobody need walk a queue.
// The lcore writes the table, and the control thread reads it without a lock.
//
// This is not worked out from records, because a record can be lost, and one lost departure would leave a
// flow with a backlog for ever.
#pragma once

#include "cakewire/base/counter.hpp"
#include "cakewire/base/prefetch.hpp"
#include "cakewire/base/set_associative.hpp"
#include "cakewire/wire/packet.hpp"

namespace cakewire::sense {

struct Backlog {
    std::uint64_t packets = 0;
    std::uint64_t bytes = 0;
};

class BacklogTable {
public:
    static constexpr std::uint32_t capacity = 4096;

    enum class Added : std::uint8_t {
        new_flow,  ///< the flow was not in the table
        first,     ///< the flow was known, and had nothing waiting
        more,
        no_room,  ///< other flows that have a backlog fill the set, so the packet is not counted
    };

    /// Fetches the flow's tags and counts side by side. A search would wait for one and then for the other.
    void prefetch_flow(std::uint32_t flow_hash) const {
        const std::uint32_t set = index_.set_of(flow_hash);
        prefetch(&index_[set]);
        for (const unsigned way : {0U, ways_per_set / 2, ways_per_set - 1})
            prefetch(&entries_[set * ways_per_set + way]);
    }

    Added add(const wire::Packet& packet, std::uint32_t weight) {
        const std::uint32_t set = index_.set_of(packet.flow_hash);
        std::optional<std::uint32_t> slot = index_.find(set, packet.flow_hash);
        const bool is_new = !slot;
        if (is_new) {
            slot = index_.victim(set, [this](std::uint32_t other) { return entries_[other].packets.get(); });
            if (entries_[*slot].packets.get() != 0) return Added::no_room;
            index_.set_tag(*slot, packet.flow_hash);
        }
        Entry& entry = entries_[*slot];
        const bool is_first = entry.packets.get() == 0;
        entry.packets.add(weight);
        entry.bytes.add(std::uint64_t{packet.frame_length} * weight);
        if (is_new) return Added::new_flow;
        return is_first ? Added::first : Added::more;
    }

    /// For a packet that add() has counted, with the same weight.
    void remove(const wire::Packet& packet, std::uint32_t weight) {
        const std::optional<std::uint32_t> slot = slot_of(packet.flow_hash);
        if (!slot) return;
        entries_[*slot].packets.subtract(weight);
        entries_[*slot].bytes.subtract(std::uint64_t{packet.frame_length} * weight);
    }

    [[nodiscard]] Backlog of_flow(std::uint32_t flow_hash) const {
        const std::optional<std::uint32_t> slot = slot_of(flow_hash);
        if (!slot) return {};
        return {entries_[*slot].packets.get(), entries_[*slot].bytes.get()};
    }

private:
    struct Entry {
        SharedCounter packets;
        SharedCounter bytes;
    };

    [[nodiscard]] std::optional<std::uint32_t> slot_of(std::uint32_t flow_hash) const {
        return index_.find(index_.set_of(flow_hash), flow_hash);
    }

    SetAssociativeIndex<SharedTagSet> index_{capacity};
    std::vector<Entry> entries_{capacity};
};

}  // namespace cakewire::sense
