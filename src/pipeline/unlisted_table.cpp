#include "cakewire/pipeline/unlisted_table.hpp"

namespace cakewire::pipeline {

UnlistedTable::UnlistedTable(std::shared_ptr<queue::Accounts> accounts, std::uint64_t seed)
    : accounts_{std::move(accounts)}, hash_{seed} {
    accounts_->subscribers.open(queue::unlisted_overflow, queue::first_listed);
}

wire::SubscriberId UnlistedTable::find_or_admit(const wire::Address& address, Instant now) {
    const std::uint32_t hash = hash_of(address, hash_);
    const auto slot = index_.find(index_.set_of(hash), hash, [&](std::uint32_t other) {
        return entries_[other].serial.load(std::memory_order_relaxed) != 0 &&
               entries_[other].address.load() == address;
    });
    if (!slot) return admit(address, hash, now);
    entries_[*slot].last_seen.store(now, std::memory_order_relaxed);
    return queue::first_unlisted + *slot;
}

wire::SubscriberId UnlistedTable::admit(const wire::Address& address, std::uint32_t hash, Instant now) {
    constexpr Duration shortest_idle = 1s;
    const auto idle_since = [&](std::uint32_t slot) {
        const Entry& entry = entries_[slot];
        if (entry.serial.load(std::memory_order_relaxed) == 0) return Instant::min();
        return has_backlog(queue::first_unlisted + slot) ? now
                                                         : entry.last_seen.load(std::memory_order_relaxed);
    };
    const std::uint32_t set = index_.set_of(hash);
    const std::uint32_t slot = index_.victim(set, idle_since);
    // This address may have packets among the overflow's, which its next ones must not overtake.
    std::optional<Instant>& overflowed = overflowed_[set];
    const bool may_be_waiting = overflowed && (*overflowed == now || has_backlog(queue::unlisted_overflow));
    if (may_be_waiting || idle_since(slot) > now - shortest_idle) {
        overflowed = now;
        return queue::unlisted_overflow;
    }
    overflowed.reset();
    Entry& entry = entries_[slot];
    entry.serial.fetch_add(1);
    entry.address.store(address);
    entry.last_seen.store(now, std::memory_order_relaxed);
    accounts_->subscribers[queue::first_unlisted + slot].clear();
    entry.serial.fetch_add(1);
    index_.set_tag(slot, hash);
    return queue::first_unlisted + slot;
}

std::optional<UnlistedTable::Holder> UnlistedTable::holder_of(wire::SubscriberId id, Instant now) const {
    const Entry& entry = entries_[id - queue::first_unlisted];
    const std::uint32_t serial = entry.serial.load();
    if (serial == 0 || serial % 2 != 0) return std::nullopt;
    const wire::Address address = entry.address.load();
    const bool is_gone = entry.last_seen.load(std::memory_order_relaxed) < now - lifetime;
    if (is_gone || entry.serial.load() != serial) return std::nullopt;
    return Holder{address, serial};
}

}  // namespace cakewire::pipeline
