// A map in fixed memory. An entry expires when it has not been used for a while, and a new key evicts the
// least recently used entry of its set. `hash_of(key, KeyedHash)` must be declared beside the key's type.
#pragma once

#include <algorithm>
#include <vector>

#include "cakewire/base/prefetch.hpp"
#include "cakewire/base/set_associative.hpp"

namespace cakewire {

template <typename Key, typename Value>
class AgingTable {
public:
    AgingTable(std::uint32_t capacity, Duration lifetime, std::uint64_t seed)
        : hash_{seed},
          lifetime_{lifetime},
          index_{capacity},
          expiries_(index_.slot_count()),
          entries_(index_.slot_count()) {}

    /// Returns null if the key is absent. Does not extend the entry's life.
    [[nodiscard]] const Value* peek(const Key& key, Instant now) const {
        const auto slot = slot_of(key, hash_of(key, hash_), now);
        return slot ? &entries_[*slot].value : nullptr;
    }

    /// Returns null if the key is absent.
    [[nodiscard]] Value* find(const Key& key, Instant now) {
        const auto slot = slot_of(key, hash_of(key, hash_), now);
        return slot ? &renew(*slot, now) : nullptr;
    }

    Value& find_or_insert(const Key& key, Instant now) {
        return find_or_insert(key, hash_of(key, hash_), now);
    }

    /// For a caller that has a hash of the key already, and gives it in every call. `key` may be anything
    /// that compares with a Key and converts to one.
    template <typename KeyLike>
    Value& find_or_insert(const KeyLike& key, std::uint32_t hash, Instant now) {
        if (const auto slot = slot_of(key, hash, now)) return renew(*slot, now);
        const std::uint32_t slot =
            index_.victim(index_.set_of(hash), [this](std::uint32_t other) { return expiries_[other]; });
        index_.set_tag(slot, hash);
        entries_[slot] = {Key(key), {}};
        return renew(slot, now);
    }

    // A search waits for the tags, and then for the entry. For a burst of keys, call the first of these for
    // them all, and then the second, so that their waits overlap.

    void prefetch_set(std::uint32_t hash) const {
        const std::uint32_t set = index_.set_of(hash);
        prefetch(&index_[set]);
        prefetch(&expiries_[index_.slot_at(set, 0)]);
    }

    void prefetch_entry(std::uint32_t hash) const {
        const std::optional<std::uint32_t> slot = index_.find(index_.set_of(hash), hash);
        if (!slot) return;
        prefetch(&entries_[*slot].key);
        prefetch(reinterpret_cast<const std::byte*>(&entries_[*slot]) + sizeof(Entry) - 1);
    }

    void clear() { std::ranges::fill(expiries_, Instant{}); }

    template <typename Visit>
    void for_each(Instant now, Visit&& visit) const {
        for (std::size_t slot = 0; slot < entries_.size(); ++slot) {
            if (expiries_[slot] > now) visit(entries_[slot].value);
        }
    }

private:
    struct Entry {
        Key key;
        Value value;
    };

    template <typename KeyLike>
    [[nodiscard]] std::optional<std::uint32_t> slot_of(const KeyLike& key, std::uint32_t hash,
                                                       Instant now) const {
        return index_.find(index_.set_of(hash), hash, [&](std::uint32_t slot) {
            return expiries_[slot] > now && key == entries_[slot].key;
        });
    }

    Value& renew(std::uint32_t slot, Instant now) {
        expiries_[slot] = now + lifetime_;
        return entries_[slot].value;
    }

    KeyedHash hash_;
    Duration lifetime_;
    SetAssociativeIndex<> index_;
    /// Kept apart from the entries, so that choosing a victim reads one cache line.
    std::vector<Instant> expiries_;
    std::vector<Entry> entries_;
};

}  // namespace cakewire
