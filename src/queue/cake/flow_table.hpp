// The flow queues of all tins, in one set-associative table. Each tin has its own range of sets, and a flow
// gets a queue in the set that its hash picks.
//
// A flow that finds its set full becomes a guest, usually in its home queue, which the hash also picks. It
// stays there while any packet of that home's guests waits, even if another queue comes free. So a flow is
// never in two queues of a tin, and is never reordered.
//
// collisions.cpp says where such a flow waits, and what each tin's refuge is for.
#pragma once

#include <vector>

#include "../longest_queue.hpp"
#include "cakewire/base/direction.hpp"
#include "cakewire/base/set_associative.hpp"
#include "cakewire/queue/settings.hpp"
#include "cakewire/queue/stats.hpp"
#include "host_fairness.hpp"

namespace cakewire::queue::cake {

class FlowTable {
public:
    FlowTable(std::size_t tins, const CakeSettings& settings, Direction direction, std::uint64_t seed)
        : sets_in_tin_{rounded_up_to_sets(settings.queues) / ways_per_set},
          sets_in_refuge_{settings.flows > FlowMode::flows ? std::max(sets_in_tin_ / 16, 1U) : 0},
          first_refuge_set_{static_cast<std::uint32_t>(tins) * sets_in_tin_},
          mode_{settings.flows},
          direction_{direction},
          hash_{seed},
          index_{static_cast<std::uint32_t>(tins) * queues_with_refuge()},
          unused_ways_(index_.slot_count() / ways_per_set, all_ways),
          queues_(index_.slot_count()),
          extras_(index_.slot_count()),
          longest_{index_.slot_count()} {
        for (std::uint32_t slot = 0; slot < queues_.size(); ++slot)
            queues_[slot].tin = tin_of_set(slot / ways_per_set) % most_tins;
    }

    [[nodiscard]] std::uint32_t queues_in_tin() const { return sets_in_tin_ * ways_per_set; }
    [[nodiscard]] std::uint32_t queues_with_refuge() const {
        return (sets_in_tin_ + sets_in_refuge_) * ways_per_set;
    }

    [[nodiscard]] std::uint32_t slot_count() const { return index_.slot_count(); }
    [[nodiscard]] wire::HostKeys hosts_of(const wire::Packet& packet) const {
        return packet.hosts(direction_);
    }

    /// Whether each five-tuple gets a queue, rather than each host or pair of hosts.
    [[nodiscard]] bool queues_by_flow() const { return mode_ >= FlowMode::flows; }

    /// The hash that picks the packet's queue.
    [[nodiscard]] std::uint32_t hash_of(const wire::Packet& packet) const {
        if (queues_by_flow()) [[likely]]
            return packet.flow_hash;
        const wire::HostKeys hosts = hosts_that_name_queue(hosts_of(packet), mode_);
        return hash_(hosts.source, hosts.destination);
    }

    /// The queue that this hash owns at present, or else its home queue. The search takes no branch, so the
    /// searches of a burst overlap.
    [[nodiscard]] std::uint32_t likely_slot(std::uint32_t tin, std::uint32_t hash) const {
        const std::uint32_t set = tin * sets_in_tin_ + scale_down(hash, sets_in_tin_);
        // The home way's bit lies above all others, so it comes first only if no tag matches.
        const WayMask candidates = index_[set].matches(hash) | 1U << (ways_per_set + home_way(hash));
        return Index::slot_at(set, first_way(candidates) % ways_per_set);
    }

    /// The queue for a packet that is about to be pushed, or null if its flow has collided with another.
    /// Earlier packets of its burst may have changed the tags since `likely_slot` was worked out.
    FlowQueue* assign(std::uint32_t hash, std::uint32_t likely_slot, TinCounters& counters) {
        if (is_owner(likely_slot, hash)) [[likely]] {
            // The hit is indirect if the slot's way is not the hash's home way.
            counters.way_indirect_hits +=
                static_cast<std::uint64_t>((likely_slot ^ hash) % ways_per_set != 0);
            return &queues_[likely_slot];
        }
        const std::uint32_t set = likely_slot / ways_per_set;
        if (const std::uint32_t slot = owned_slot(set, hash); slot != no_slot) return &queues_[slot];
        ++counters.way_misses;
        const std::uint32_t home = Index::slot_at(set, home_way(hash));
        const WayMask unused = unused_ways_[set];
        if (unused != 0 && !may_be_guest(home, hash)) {
            const bool home_is_unused = (unused >> home_way(hash) & 1U) != 0;
            return &take_over(home_is_unused ? home : Index::slot_at(set, first_way(unused)), hash);
        }
        ++counters.way_collisions;
        // An idle queue that COBALT has nothing against is as good as any.
        const FlowQueue& queue = queues_[home];
        const bool is_idle = !queue.is_listed() && !queue.is_home_of_guests && !queue.cobalt.is_engaged();
        return is_idle ? &take_over(home, hash) : nullptr;
    }

    /// The queue for a packet that assign() had none for.
    FlowQueue& assign_after_collision(const wire::Packet& packet, std::uint32_t likely_slot,
                                      const HostFairness& fairness);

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

    static void pop_lone_packet(FlowQueue& queue) {
        queue.packets = {};
        queue.length = 0;
    }

    void erase(FlowQueue& queue, wire::Packet& packet) {
        queue.packets.erase(packet);
        note_removal(queue, packet);
    }

    wire::PacketList take_all(FlowQueue& queue) {
        if (queue.has_guests) forget_guests_in(slot_of(queue));
        queue.length = 0;
        return std::exchange(queue.packets, {});
    }

    /// The hosts of some flow in this queue have changed.
    void note_other_hosts(const FlowQueue& queue);

    /// The only queue of this tin in which a packet with this hash may be waiting, or null.
    [[nodiscard]] const FlowQueue* queue_that_may_hold(std::uint32_t tin, std::uint32_t hash) const {
        const std::uint32_t likely = likely_slot(tin, hash);
        const std::uint32_t slot = owned_slot(likely / ways_per_set, hash);
        if (slot != no_slot) return queues_[slot].packets.empty() ? nullptr : &queues_[slot];
        return may_be_guest(likely, hash) ? &queues_[slot_of_guests(likely)] : nullptr;
    }
    [[nodiscard]] bool is_owner(std::uint32_t slot, std::uint32_t hash) const {
        return index_.tag(slot) == hash;
    }

    /// For both of these, see LongestQueue.
    FlowQueue& longest(const FlowQueue& fallback, Instant now) {
        return queues_[longest_.find(queues_, slot_of(fallback), now)];
    }
    void set_weight(FlowQueue& queue, std::uint32_t load) {
        longest_.set_weight(slot_of(queue), queue, load);
    }

    /// Only an unused queue can be given to another flow without a collision.
    void set_unused(const FlowQueue& queue, bool unused) {
        const std::uint32_t slot = slot_of(queue);
        const WayMask bit = 1U << slot % ways_per_set;
        std::uint16_t& ways = unused_ways_[slot / ways_per_set];
        ways = static_cast<std::uint16_t>(unused ? ways | bit : ways & ~bit);
    }

    [[nodiscard]] FlowQueue& operator[](std::uint32_t slot) { return queues_[slot]; }
    [[nodiscard]] std::uint32_t slot_of(const FlowQueue& queue) const {
        return static_cast<std::uint32_t>(&queue - queues_.data());
    }
    [[nodiscard]] FlowQueueExtras& extras(const FlowQueue& queue) { return extras_[slot_of(queue)]; }

private:
    using Index = SetAssociativeIndex<>;
    /// g++ passes an optional through the stack, which would stall each new flow.
    static constexpr std::uint32_t no_slot = ~0U;

    static unsigned home_way(std::uint32_t hash) { return hash % ways_per_set; }
    static std::uint32_t slot_beside(std::uint32_t slot, unsigned way) {
        return Index::slot_at(slot / ways_per_set, way % ways_per_set);
    }
    static bool is_much_busier(std::uint32_t load, std::uint32_t other_load) {
        return load >= 4 * other_load;
    }

    [[nodiscard]] std::uint32_t tin_of_set(std::uint32_t set) const {
        return set < first_refuge_set_ ? set / sets_in_tin_ : (set - first_refuge_set_) / sets_in_refuge_;
    }

    [[nodiscard]] std::uint32_t refuge_for(std::uint32_t set, std::uint32_t hash) const {
        const std::uint32_t tin = queues_[Index::slot_at(set, home_way(hash))].tin;
        return first_refuge_set_ + tin * sets_in_refuge_ + scale_down(hash, sets_in_refuge_);
    }

    /// The slot that has this tag, in the set or in the refuge, or else `no_slot`.
    [[nodiscard]] std::uint32_t owned_slot(std::uint32_t set, std::uint32_t hash) const {
        if (const WayMask ways = index_[set].matches(hash)) return Index::slot_at(set, first_way(ways));
        if (!has_used_refuge_) return no_slot;
        const std::uint32_t refuge = refuge_for(set, hash);
        const WayMask ways = index_[refuge].matches(hash);
        return ways != 0 ? Index::slot_at(refuge, first_way(ways)) : no_slot;
    }

    void set_length(FlowQueue& queue, std::uint32_t length) {
        queue.length = length;
        if (length > queue.bucket_top) [[unlikely]]
            longest_.update(slot_of(queue), queue);
    }

    FlowQueue& take_over(std::uint32_t slot, std::uint32_t hash) {
        index_.set_tag(slot, hash);
        return queues_[slot];
    }

    // Collisions. See collisions.cpp. `load` is that of the arriving packet's host.

    /// The first queue, from `home` on, that a much less busy host is not using.
    [[nodiscard]] std::uint32_t slot_for_guests(std::uint32_t home, std::uint32_t load,
                                                const HostFairness& fairness) const;

    /// The fuller a refuge's set is, the less busy a host must be to enter. Takes the queue that has been
    /// left with the least state.
    [[nodiscard]] std::optional<std::uint32_t> free_slot_in(std::uint32_t refuge, std::uint32_t load) const;

    /// The flag comes first, since it spares most calls a cache miss.
    [[nodiscard]] bool may_be_guest(std::uint32_t home, std::uint32_t hash) const {
        return queues_[home].is_home_of_guests && extras_[home].guests.may_include(hash);
    }

    [[nodiscard]] std::uint32_t slot_of_guests(std::uint32_t home) const {
        return slot_beside(home, extras_[home].guests.way());
    }

    /// A flood's guests match every hash, so this also asks by the hosts, and then looks through the queue if
    /// that is short.
    [[nodiscard]] bool is_surely_no_guest(std::uint32_t home, std::uint32_t hash, wire::HostKeys hosts) const;

    // A queue changes owner only while it is empty, so a packet that came as a guest leaves as one.
    void note_removal(FlowQueue& queue, const wire::Packet& packet) {
        queue.length -= FlowQueue::length_of(packet);
        if (!queue.has_guests) [[likely]]
            return;
        queue.has_guests = !queue.packets.empty();
        const std::uint32_t hash = hash_of(packet);
        if (is_owner(slot_of(queue), hash)) return;
        const std::uint32_t home = slot_beside(slot_of(queue), home_way(hash));
        extras_[home].guests.remove_packet();
        if (extras_[home].guests.empty()) forget_guests_of(home);
    }

    void forget_guests_of(std::uint32_t home) {
        queues_[home].is_home_of_guests = false;
        extras_[home].guests = {};
    }

    void forget_guests_in(std::uint32_t slot);

    std::uint32_t sets_in_tin_;
    std::uint32_t sets_in_refuge_;
    std::uint32_t first_refuge_set_;  ///< the refuges lie after all the tins' own sets
    bool has_used_refuge_ = false;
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
