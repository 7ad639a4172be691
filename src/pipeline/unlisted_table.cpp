#include "cakewire/pipeline/unlisted_table.hpp"

#include <algorithm>
#include <utility>

namespace cakewire::pipeline {

UnlistedAddress UnlistedAddress::of(const wire::Address& address, unsigned ipv6_prefix) {
    if (address.is_ipv4()) return {address, wire::Address::bits};
    return {wire::Prefix::around(address, ipv6_prefix).start, static_cast<std::uint8_t>(ipv6_prefix)};
}

UnlistedAddress UnlistedAddress::of(wire::Mac mac) {
    UnlistedAddress address;
    wire::store16(address.start.bytes.data(), mac.number >> 32U);
    wire::store32(&address.start.bytes[2], static_cast<std::uint32_t>(mac.number));
    return address;
}

std::string UnlistedAddress::to_string() const {
    return bits == 0 ? wire::Mac::at(start.bytes.data()).to_string() : wire::Prefix{start, bits}.to_string();
}

UnlistedTable::UnlistedTable(std::shared_ptr<queue::Accounts> accounts, std::uint64_t seed)
    : accounts_{std::move(accounts)}, hash_{seed} {
    accounts_->subscribers.open(queue::unlisted_overflow, queue::first_listed);
}

wire::SubscriberId UnlistedTable::find_or_admit(const UnlistedAddress& address, Instant now) {
    const std::uint32_t hash = hash_of(address.start, hash_);
    const auto slot = index_.find(index_.set_of(hash), hash, [&](std::uint32_t other) {
        return entries_[other].serial.load(std::memory_order_relaxed) != 0 &&
               entries_[other].address() == address;
    });
    if (!slot) return admit(address, hash, now);
    Entry& entry = entries_[*slot];
    entry.last_seen.store(now, std::memory_order_relaxed);
    if (entry.packets < packets_of_a_host) ++entry.packets;
    return queue::first_unlisted + *slot;
}

wire::SubscriberId UnlistedTable::admit(const UnlistedAddress& address, std::uint32_t hash, Instant now) {
    constexpr Duration shortest_idle = 1s;
    const std::uint32_t set = index_.set_of(hash);
    if (const auto slot = place_in(set, now - shortest_idle, now - lifetime))
        return give(*slot, address, hash, now);

    Candidate& candidate = candidate_for(hash, now);
    ++candidate.packets;
    if (candidate.packets < packets_of_a_host) return queue::unlisted_overflow;
    const std::optional<std::uint32_t> slot = place_in(set, candidate.since, candidate.since);
    candidate = {now};
    if (!slot) return queue::unlisted_overflow;
    const wire::SubscriberId id = give(*slot, address, hash, now);
    entries_[*slot].packets = packets_of_a_host;
    return id;
}

UnlistedTable::Candidate& UnlistedTable::candidate_for(std::uint32_t hash, Instant now) {
    const std::uint32_t set = candidate_index_.set_of(hash);
    if (const auto slot = candidate_index_.find(set, hash)) return candidates_[*slot];
    const std::uint32_t oldest =
        candidate_index_.victim(set, [&](std::uint32_t slot) { return candidates_[slot].since; });
    candidate_index_.set_tag(oldest, hash);
    candidates_[oldest] = {now};
    return candidates_[oldest];
}

std::optional<std::uint32_t> UnlistedTable::place_in(std::uint32_t set, Instant others_since,
                                                     Instant hosts_since) const {
    std::optional<std::uint32_t> found;
    std::pair<bool, Instant> least_worth;
    for (unsigned way = 0; way < ways_per_set; ++way) {
        const std::uint32_t slot = index_.slot_at(set, way);
        const Entry& entry = entries_[slot];
        if (entry.serial.load(std::memory_order_relaxed) == 0) return slot;
        const bool is_host = entry.packets == packets_of_a_host;
        const std::pair worth{is_host, entry.last_seen.load(std::memory_order_relaxed)};
        if (worth.second >= (is_host ? hosts_since : others_since) || (found && worth >= least_worth))
            continue;
        if (accounts_->subscribers[queue::first_unlisted + slot].backlog_bytes.get() != 0) continue;
        found = slot;
        least_worth = worth;
    }
    return found;
}

wire::SubscriberId UnlistedTable::give(std::uint32_t slot, const UnlistedAddress& address, std::uint32_t hash,
                                       Instant now) {
    Entry& entry = entries_[slot];
    entry.serial.fetch_add(1);
    entry.start.store(address.start);
    entry.bits.store(address.bits, std::memory_order_release);
    entry.seems_to_carry_customers.store(false, std::memory_order_release);
    entry.packets = 1;
    entry.last_seen.store(now, std::memory_order_relaxed);
    accounts_->subscribers[queue::first_unlisted + slot].clear();
    entry.serial.fetch_add(1);
    hosts_inside_[slot] = {};
    index_.set_tag(slot, hash);
    return queue::first_unlisted + slot;
}

void UnlistedTable::note_subscriber_inside(wire::SubscriberId id) {
    if (id == queue::unlisted_overflow) return;
    std::atomic<bool>& is_noted = entries_[id - queue::first_unlisted].seems_to_carry_customers;
    if (is_noted.load(std::memory_order_relaxed)) return;
    is_noted.store(true);
    carriers_found_.fetch_add(1);
}

void UnlistedTable::note_host_inside(wire::SubscriberId id, const UnlistedAddress& host) {
    if (id == queue::unlisted_overflow) return;
    const std::uint32_t hash = hash_of(host.start, hash_) | 1U;
    for (std::uint32_t& known : hosts_inside_[id - queue::first_unlisted]) {
        if (known == 0) known = hash;
        if (known == hash) return;
    }
    note_subscriber_inside(id);
}

std::optional<UnlistedTable::Holder> UnlistedTable::holder_of(wire::SubscriberId id, Instant now) const {
    const Entry& entry = entries_[id - queue::first_unlisted];
    const std::uint32_t serial = entry.serial.load();
    if (serial == 0 || serial % 2 != 0) return std::nullopt;
    const Holder holder{entry.address(), serial, entry.seems_to_carry_customers.load()};
    const bool is_gone = entry.last_seen.load(std::memory_order_relaxed) < now - lifetime;
    if (is_gone || entry.serial.load() != serial) return std::nullopt;
    return holder;
}

}  // namespace cakewire::pipeline
