#include "cakewire/pipeline/nat_table.hpp"

namespace cakewire::pipeline {

std::uint32_t NatTable::host_key(std::uint64_t fingerprint) const {
    const std::optional<std::uint32_t> slot = slot_of(fingerprint);
    if (!slot) return 0;
    const std::uint32_t key = host_keys_[*slot].load(std::memory_order_acquire);
    // The control thread may just have given the slot to another mapping. It clears the tag first.
    return index_.tag(*slot) == fingerprint ? key : 0;
}

void NatTable::feed(std::span<const NatMapping> mappings, Instant now) {
    last_fed_ = now;
    for (const NatMapping& mapping : mappings) {
        if (!mapping.ended) {
            insert(mapping, now);
            continue;
        }
        const std::optional<std::uint32_t> slot = slot_of(fingerprint(mapping.outer));
        if (slot && entries_[*slot].inner == mapping.inner) erase(*slot);
    }
}

void NatTable::insert(const NatMapping& mapping, Instant now) {
    const std::uint64_t tag = fingerprint(mapping.outer);
    std::optional<std::uint32_t> slot = slot_of(tag);
    if (!slot) {
        slot = index_.victim(set_of(tag), [this](std::uint32_t other) { return entries_[other].expires; });
        erase(*slot);
        ++size_;
    }
    entries_[*slot] = {now + lifetime, mapping.inner};
    // A key is odd, since zero means no host.
    host_keys_[*slot].store(hash_of(mapping.inner, hash_) | 1U, std::memory_order_release);
    index_.set_tag(*slot, tag);
}

void NatTable::erase(std::uint32_t slot) {
    if (index_.tag(slot) == empty_tag) return;
    index_.set_tag(slot, empty_tag);
    entries_[slot] = {};
    --size_;
}

void NatTable::renew(const wire::FlowKey& outer, Instant now) {
    if (const auto slot = slot_of(fingerprint(outer))) entries_[*slot].expires = now + lifetime;
}

void NatTable::expire(Instant now) {
    if (!last_fed_) return;
    if (now - *last_fed_ > feed_timeout) last_fed_.reset();
    for (std::uint32_t slot = 0; slot < capacity; ++slot) {
        if (!feed_is_alive() || entries_[slot].expires <= now) erase(slot);
    }
}

std::optional<wire::Address> NatTable::inner_of(const wire::FlowKey& outer) const {
    const std::optional<std::uint32_t> slot = slot_of(fingerprint(outer));
    if (!slot) return std::nullopt;
    return entries_[*slot].inner;
}

}  // namespace cakewire::pipeline
