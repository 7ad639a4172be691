#include "cakewire/pipeline/nat_table.hpp"

#include <algorithm>

namespace cakewire::pipeline {

std::uint32_t NatTable::host_key(std::uint32_t tag) const {
    for (const auto& slot : std::span{slots_}.subspan(first_of_set(tag), ways)) {
        const std::uint64_t both = slot.load(std::memory_order_relaxed);
        if (both >> 32U == tag) return static_cast<std::uint32_t>(both);
    }
    return 0;
}

std::optional<std::size_t> NatTable::index_of(std::uint32_t tag) const {
    for (std::size_t index = first_of_set(tag); index < first_of_set(tag) + ways; ++index) {
        if (slots_[index].load(std::memory_order_relaxed) >> 32U == tag) return index;
    }
    return std::nullopt;
}

void NatTable::feed(std::span<const NatMapping> mappings, Instant now) {
    last_fed_ = now;
    for (const NatMapping& mapping : mappings) {
        if (!mapping.ended) {
            learn(mapping, now);
        } else if (inner_of(mapping.outer) == mapping.inner) {
            forget(*index_of(tag_of(mapping.outer)));
        }
    }
}

void NatTable::learn(const NatMapping& mapping, Instant now) {
    const std::uint32_t tag = tag_of(mapping.outer);
    const Note* const set = &notes_[first_of_set(tag)];
    const Note* const stalest = std::ranges::min_element(set, set + ways, {}, &Note::lapses);
    const std::size_t index = index_of(tag).value_or(static_cast<std::size_t>(stalest - notes_.data()));
    notes_[index] = {now + lifetime, mapping.inner};
    slots_[index].store(std::uint64_t{tag} << 32U | hash_of(mapping.inner, hash_) | 1U,
                        std::memory_order_relaxed);
}

void NatTable::forget(std::size_t index) {
    notes_[index] = {};
    slots_[index].store(0, std::memory_order_relaxed);
}

void NatTable::renew(const wire::FlowKey& outer, Instant now) {
    if (const auto index = index_of(tag_of(outer))) notes_[*index].lapses = now + lifetime;
}

void NatTable::age(Instant now) {
    if (!last_fed_) return;
    if (now - *last_fed_ > feed_patience) last_fed_.reset();
    for (std::size_t index = 0; index < capacity; ++index) {
        const Instant lapses = notes_[index].lapses;
        if (lapses != Instant{} && (!last_fed_ || lapses <= now)) forget(index);
    }
}

std::optional<wire::Address> NatTable::inner_of(const wire::FlowKey& outer) const {
    const auto index = index_of(tag_of(outer));
    if (!index) return std::nullopt;
    return notes_[*index].inner;
}

std::size_t NatTable::size() const {
    return last_fed_
               ? capacity - static_cast<std::size_t>(std::ranges::count(notes_, Instant{}, &Note::lapses))
               : 0;
}

}  // namespace cakewire::pipeline
