// The flow queues of all tins, in one set-associative table. Each tin has its own range of sets, and a flow
// gets a queue in the set that its hash picks.
//
// A flow that finds its set full becomes a guest in its home queue, which the hash also picks. It stays there
// while any guest's packet waits, even if another queue comes free. So a flow is never in two queues of a
// tin, and is never reordered.
#pragma once

#include <vector>

#include "../longest_queue.hpp"
#include "cakewire/base/direction.hpp"
#include "cakewire/base/set_associative.hpp"
#include "cakewire/queue/settings.hpp"
#include "cakewire/queue/stats.hpp"
#include "flow_queue.hpp"

namespace cakewire::queue::cake {

class FlowTable {
public:
    FlowTable(std::size_t tins, const CakeSettings& settings, Direction direction, std::uint64_t seed)
        : sets_in_tin_{rounded_up_to_sets(settings.queues) / ways_per_set},
          mode_{settings.flows},
          direction_{direction},
          hash_{seed},
          index_{static_cast<std::uint32_t>(tins) * queues_in_tin()},
          unused_ways_(tins * sets_in_tin_, all_ways),
          queues_(index_.slot_count()),
          extras_(index_.slot_count()),
          longest_{index_.slot_count()} {
        for (std::uint32_t slot = 0; slot < queues_.size(); ++slot)
            queues_[slot].tin = slot / queues_in_tin() % most_tins;
    }

    [[nodiscard]] std::uint32_t queues_in_tin() const { return sets_in_tin_ * ways_per_set; }

    /// The packet's two hosts: its addresses, unless the classifier has named the one on the LAN side.
    [[nodiscard]] wire::HostKeys hosts_of(const wire::Packet& packet) const {
        if (packet.lan_host == wire::Packet::host_is_its_address) [[likely]]
            return {packet.source_key, packet.destination_key};
        if (direction_ == Direction::up) return {packet.lan_host, packet.destination_key};
        return {packet.source_key, packet.lan_host};
    }

    /// Whether each five-tuple gets a queue, rather than each host or pair of hosts.
    [[nodiscard]] bool queues_by_flow() const { return mode_ >= FlowMode::flows; }

    /// The hash that picks the packet's queue.
    [[nodiscard]] std::uint32_t hash_of(const wire::Packet& packet) const {
        if (queues_by_flow()) [[likely]]
            return packet.flow_hash;
        const wire::HostKeys hosts = hosts_of(packet);
        const bool by_source = mode_ == FlowMode::srchost || mode_ == FlowMode::hosts;
        const bool by_destination = mode_ == FlowMode::dsthost || mode_ == FlowMode::hosts;
        return hash_(by_source ? hosts.source : 0, by_destination ? hosts.destination : 0);
    }

    /// The queue that this hash owns at present, or else its home queue. The search takes no branch, so the
    /// searches of a burst overlap.
    [[nodiscard]] std::uint32_t likely_slot(std::uint32_t tin, std::uint32_t hash) const {
        const std::uint32_t set = tin * sets_in_tin_ + scale_down(hash, sets_in_tin_);
        // The home way's bit lies above all others, so it comes first only if no tag matches.
        const WayMask candidates = index_[set].matches(hash) | 1U << (ways_per_set + home_way(hash));
        return Index::slot_at(set, first_way(candidates) % ways_per_set);
    }

    /// The queue for a packet that is about to be pushed. Earlier packets of its burst may have changed the
    /// tags since `likely_slot` was worked out.
    FlowQueue& assign(std::uint32_t hash, std::uint32_t likely_slot, TinCounters& counters) {
        if (index_.tag(likely_slot) == hash) [[likely]] {
            // The hit is indirect if the slot's way is not the hash's home way.
            counters.way_indirect_hits +=
                static_cast<std::uint64_t>((likely_slot ^ hash) % ways_per_set != 0);
            return queues_[likely_slot];
        }
        const std::uint32_t set = likely_slot / ways_per_set;
        if (const auto slot = index_.find(set, hash)) return queues_[*slot];
        return assign_to_new_flow(set, hash, counters);
    }

    void push(FlowQueue& queue, wire::Packet& packet) {
        queue.packets.push(packet);
        set_length(queue, queue.length + FlowQueue::length_of(packet));
    }

    /// The queue must be empty.
    void push_first(FlowQueue& queue, wire::Packet& packet) {
        queue.packets.push_first(packet);
        set_length(queue, FlowQueue::length_of(packet));
    }

    wire::Packet& pop(FlowQueue& queue) {
        wire::Packet& packet = queue.packets.pop();
        note_removal(queue, packet);
        return packet;
    }

    void erase(FlowQueue& queue, wire::Packet& packet) {
        queue.packets.erase(packet);
        note_removal(queue, packet);
    }

    wire::PacketList take_all(FlowQueue& queue) {
        queue.length = 0;
        forget_guests(queue);
        return std::exchange(queue.packets, {});
    }

    /// Whether a packet with this hash may be waiting in the queue that likely_slot() gave for it.
    [[nodiscard]] bool may_hold(std::uint32_t slot, std::uint32_t hash) const {
        if (is_owner(slot, hash)) return !queues_[slot].packets.empty();
        return may_be_guest_in(slot, hash);
    }
    [[nodiscard]] bool is_owner(std::uint32_t slot, std::uint32_t hash) const {
        return index_.tag(slot) == hash;
    }

    /// See LongestQueue::find().
    FlowQueue& longest(const FlowQueue& fallback, Instant now) {
        return queues_[longest_.find(queues_, slot_of(fallback), now)];
    }

    /// Only an unused queue can be given to another flow without a collision.
    void set_unused(const FlowQueue& queue, bool unused) {
        const std::uint32_t slot = slot_of(queue);
        const WayMask bit = 1U << slot % ways_per_set;
        std::uint16_t& ways = unused_ways_[slot / ways_per_set];
        ways = static_cast<std::uint16_t>(unused ? ways | bit : ways & ~bit);
    }

    [[nodiscard]] FlowQueue& operator[](std::uint32_t slot) { return queues_[slot]; }
    [[nodiscard]] FlowQueueExtras& extras(const FlowQueue& queue) { return extras_[slot_of(queue)]; }

private:
    using Index = SetAssociativeIndex<>;

    static unsigned home_way(std::uint32_t hash) { return hash % ways_per_set; }
    static std::uint32_t guest_bit(std::uint32_t hash) { return 1U << (hash / ways_per_set % 32); }

    [[nodiscard]] std::uint32_t slot_of(const FlowQueue& queue) const {
        return static_cast<std::uint32_t>(&queue - queues_.data());
    }

    void set_length(FlowQueue& queue, std::uint32_t length) {
        queue.length = length;
        if (length > queue.bucket_top) [[unlikely]]
            longest_.update(slot_of(queue), queue);
    }

    /// The flag comes first, since it spares most calls a cache miss.
    [[nodiscard]] bool may_be_guest_in(std::uint32_t slot, std::uint32_t hash) const {
        return queues_[slot].has_guests && (extras_[slot].guest_bits & guest_bit(hash)) != 0;
    }

    FlowQueue& assign_to_new_flow(std::uint32_t set, std::uint32_t hash, TinCounters& counters) {
        const std::uint32_t home = Index::slot_at(set, home_way(hash));
        const WayMask unused = unused_ways_[set];
        ++counters.way_misses;
        if (unused != 0 && !may_be_guest_in(home, hash)) {
            const bool home_is_unused = (unused >> home_way(hash) & 1U) != 0;
            return take_over(home_is_unused ? home : Index::slot_at(set, first_way(unused)), hash);
        }
        ++counters.way_collisions;
        if (queues_[home].packets.empty()) return take_over(home, hash);
        queues_[home].has_guests = true;
        ++extras_[home].guest_packets;
        extras_[home].guest_bits |= guest_bit(hash);
        return queues_[home];
    }

    FlowQueue& take_over(std::uint32_t slot, std::uint32_t hash) {
        index_.set_tag(slot, hash);
        return queues_[slot];
    }

    // A queue changes owner only while it is empty, so a packet that came as a guest leaves as one.
    void note_removal(FlowQueue& queue, const wire::Packet& packet) {
        queue.length -= FlowQueue::length_of(packet);
        if (!queue.has_guests) [[likely]]
            return;
        if (is_owner(slot_of(queue), hash_of(packet))) return;
        --extras(queue).guest_packets;
        if (extras(queue).guest_packets == 0) forget_guests(queue);
    }

    void forget_guests(FlowQueue& queue) {
        queue.has_guests = false;
        extras(queue).guest_packets = 0;
        extras(queue).guest_bits = 0;
    }

    std::uint32_t sets_in_tin_;
    FlowMode mode_;
    Direction direction_;
    KeyedHash hash_;
    Index index_;
    std::vector<std::uint16_t> unused_ways_;  ///< not bytes, whose stores could alias anything
    std::vector<FlowQueue> queues_;
    std::vector<FlowQueueExtras> extras_;
    LongestQueue longest_;
};

}  // namespace cakewire::queue::cake
