#include "cakewire/pipeline/nat_table.hpp"

namespace cakewire::pipeline {

std::uint32_t NatTable::host_key(std::uint64_t fingerprint) const {
    const std::optional<std::uint32_t> slot = slot_of(fingerprint);
    if (!slot) return 0;
    const std::uint32_t key = host_keys_[*slot].load(std::memory_order_acquire);
    // The control thread may just have given the slot to another mapping. It clears the tag first.
    return index_.tag(*slot) == fingerprint ? key : 0;
}

std::optional<wire::Address> NatTable::address_of(std::uint64_t fingerprint, std::uint32_t host_key) const {
    const std::optional<std::uint32_t> slot = slot_of(fingerprint);
    if (!slot) return std::nullopt;
    const wire::Address address = addresses_[*slot].load();
    if (key_of(address) != host_key) return std::nullopt;
    return address;
}

void NatTable::feed(std::span<const NatMapping> mappings, Instant now) {
    if (!last_fed_) fed_since_ = now;
    last_fed_ = now;
    for (const NatMapping& mapping : mappings) {
        if (!mapping.ended) {
            insert(mapping, now);
            continue;
        }
        const std::optional<std::uint32_t> slot = slot_of(fingerprint(mapping.outer));
        if (slot && addresses_[*slot].load() == mapping.inner) erase(*slot);
    }
}

void NatTable::insert(const NatMapping& mapping, Instant now) {
    const std::uint64_t tag = fingerprint(mapping.outer);
    std::optional<std::uint32_t> slot = slot_of(tag);
    if (!slot) {
        slot = index_.victim(set_of(tag), [this](std::uint32_t other) { return expiries_[other]; });
        erase(*slot);
        ++size_;
    }
    expiries_[*slot] = now + lifetime;
    addresses_[*slot].store(mapping.inner);
    host_keys_[*slot].store(key_of(mapping.inner), std::memory_order_release);
    index_.set_tag(*slot, tag);
}

void NatTable::erase(std::uint32_t slot) {
    if (index_.tag(slot) == empty_tag) return;
    index_.set_tag(slot, empty_tag);
    expiries_[slot] = {};
    --size_;
}

void NatTable::renew(const wire::FlowKey& outer, Instant now) {
    if (const auto slot = slot_of(fingerprint(outer))) expiries_[*slot] = now + lifetime;
}

void NatTable::expire(Instant now) {
    if (last_fed_ && now - *last_fed_ > feed_timeout) last_fed_.reset();
    if (size_ == 0) return;
    // Nothing tells us any more when the router gives a silent flow's port to another host.
    const Duration cut_short_by = feed_is_alive() ? 0ns : lifetime - feed_timeout;
    for (std::uint32_t slot = 0; slot < capacity; ++slot) {
        if (expiries_[slot] <= now + cut_short_by) erase(slot);
    }
}

std::optional<wire::Address> NatTable::inner_of(const wire::FlowKey& outer) const {
    const std::optional<std::uint32_t> slot = slot_of(fingerprint(outer));
    if (!slot) return std::nullopt;
    return addresses_[*slot].load();
}

}  // namespace cakewire::pipeline
