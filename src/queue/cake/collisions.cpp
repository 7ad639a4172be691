// Where a flow waits when its set of the flow table is full.
//
// A host with thousands of flows fills every set. Two rules keep its packets and other hosts' apart:
//  - its flows are not guests of a much less busy host, but of another queue in the set;
//  - a much less busy host's flow is not its guest, but gets a queue in the tin's refuge: a few more sets,
//    which are closed to busy hosts.
#include "flow_table.hpp"

namespace cakewire::queue::cake {

[[gnu::noinline, gnu::flatten]] FlowQueue& FlowTable::assign_after_collision(const wire::Packet& packet,
                                                                             std::uint32_t likely_slot,
                                                                             const HostFairness& fairness) {
    const std::uint32_t hash = hash_of(packet);
    const std::uint32_t home = slot_beside(likely_slot, home_way(hash));
    const wire::HostKeys hosts = hosts_of(packet);
    const std::uint32_t load = fairness.load(hosts);
    std::uint32_t slot = queues_[home].is_home_of_guests ? slot_of_guests(home) : home;
    std::uint32_t other_load = fairness.load(queues_[slot].hosts);
    if (is_much_busier(load, other_load) && !queues_[home].is_home_of_guests) {
        slot = slot_for_guests(home, load, fairness);
        other_load = fairness.load(queues_[slot].hosts);
    }
    FlowQueue& shared = queues_[slot];
    if (is_much_busier(other_load, load) && is_surely_no_guest(home, hash, hosts)) {
        if (const auto refuge = free_slot_in(refuge_for(home / ways_per_set, hash), load)) {
            has_used_refuge_ = true;
            return take_over(*refuge, hash);
        }
    }
    if (shared.packets.empty()) return take_over(slot, hash);
    shared.has_guests = true;
    queues_[home].is_home_of_guests = true;
    extras_[home].guests.add_packet(hash, hosts, slot % ways_per_set, shared.hosts);
    return shared;
}

[[gnu::noinline]] std::uint32_t FlowTable::slot_for_guests(std::uint32_t home, std::uint32_t load,
                                                           const HostFairness& fairness) const {
    for (unsigned step = 0; step < ways_per_set; ++step) {
        const std::uint32_t slot = slot_beside(home, home + step);
        if (!queues_[slot].is_listed() || !is_much_busier(load, fairness.load(queues_[slot].hosts)))
            return slot;
    }
    return home;
}

[[gnu::noinline]] std::optional<std::uint32_t> FlowTable::free_slot_in(std::uint32_t refuge,
                                                                       std::uint32_t load) const {
    constexpr std::uint32_t load_for_each_free_way = 4;
    std::uint32_t free_ways = 0;
    for (unsigned way = 0; way < ways_per_set; ++way) {
        if (!queues_[Index::slot_at(refuge, way)].is_listed()) ++free_ways;
    }
    if (load > free_ways * load_for_each_free_way) return std::nullopt;
    return Index::victim(refuge, [this](std::uint32_t slot) { return queues_[slot].state; });
}

[[gnu::noinline]] bool FlowTable::is_surely_no_guest(std::uint32_t home, std::uint32_t hash,
                                                     wire::HostKeys hosts) const {
    constexpr unsigned reach = 32;
    if (!may_be_guest(home, hash)) return true;
    const FlowQueue& shared = queues_[slot_of_guests(home)];
    if (!extras_[home].guests.may_include(hosts, shared.hosts)) return true;
    wire::Packet* packet = &shared.packets.back();
    for (unsigned step = 0; step < reach && hash_of(*packet) != hash; ++step) {
        if (packet == &shared.packets.front()) return true;
        packet = &wire::PacketList::before(*packet);
    }
    return false;
}

void FlowTable::note_other_hosts(const FlowQueue& queue) {
    for (unsigned way = 0; way < ways_per_set && queue.has_guests; ++way) {
        const std::uint32_t home = slot_beside(slot_of(queue), way);
        if (queues_[home].is_home_of_guests) extras_[home].guests.forget_hosts();
    }
}

void FlowTable::forget_guests_in(std::uint32_t slot) {
    queues_[slot].has_guests = false;
    for (unsigned way = 0; way < ways_per_set; ++way) {
        const std::uint32_t home = slot_beside(slot, way);
        if (slot_of_guests(home) == slot) forget_guests_of(home);
    }
}

}  // namespace cakewire::queue::cake
