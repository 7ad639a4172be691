// A map in fixed memory. An entry lapses when it has not been used for a while, and a new key takes the place
// of the stalest of the eight in its set. `hash_of(key, KeyedHash)` must be found beside the key's type.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "cakewire/base/random.hpp"

namespace cakewire {

template <typename Key, typename Value>
class AgingTable {
public:
    AgingTable(std::uint32_t capacity, Duration lifetime, std::uint64_t seed)
        : hash_{seed}, lifetime_{lifetime}, slots_(capacity), entries_(capacity) {}

    /// Null if it is absent. Looking is no use of it.
    [[nodiscard]] const Value* peek(const Key& key, Instant now) const {
        const auto index = index_of(key, hash_of(key, hash_), now);
        return index ? &entries_[*index].value : nullptr;
    }

    /// Null if it is absent.
    [[nodiscard]] Value* use(const Key& key, Instant now) {
        const auto index = index_of(key, hash_of(key, hash_), now);
        return index ? &renew(*index, now) : nullptr;
    }

    /// Makes it if it is absent.
    Value& claim(const Key& key, Instant now) {
        const std::uint32_t tag = hash_of(key, hash_);
        if (const auto index = index_of(key, tag, now)) return renew(*index, now);
        Slot* const set = &slots_[first_of_set(tag)];
        Slot* const stalest = std::ranges::min_element(set, set + ways, {}, &Slot::lapses);
        const auto index = static_cast<std::size_t>(stalest - slots_.data());
        stalest->tag = tag;
        entries_[index] = {key, {}};
        return renew(index, now);
    }

    void erase(const Key& key, Instant now) {
        if (const auto index = index_of(key, hash_of(key, hash_), now)) slots_[*index] = {};
    }

    void clear() { std::ranges::fill(slots_, Slot{}); }

    template <typename Visit>
    void for_each(Instant now, Visit&& visit) const {
        for (std::size_t index = 0; index < slots_.size(); ++index) {
            if (slots_[index].lapses > now) visit(entries_[index].value);
        }
    }

private:
    static constexpr std::uint32_t ways = 8;

    /// Apart from the entries, so that a search reads two cache lines.
    struct Slot {
        Instant lapses;
        std::uint32_t tag = 0;
    };

    struct Entry {
        Key key;
        Value value;
    };

    [[nodiscard]] std::size_t first_of_set(std::uint32_t tag) const {
        return std::size_t{scale_down(tag, static_cast<std::uint32_t>(slots_.size() / ways))} * ways;
    }

    [[nodiscard]] std::optional<std::size_t> index_of(const Key& key, std::uint32_t tag, Instant now) const {
        const std::size_t first = first_of_set(tag);
        for (std::size_t index = first; index < first + ways; ++index) {
            if (slots_[index].tag == tag && slots_[index].lapses > now && entries_[index].key == key)
                return index;
        }
        return std::nullopt;
    }

    Value& renew(std::size_t index, Instant now) {
        slots_[index].lapses = now + lifetime_;
        return entries_[index].value;
    }

    KeyedHash hash_;
    Duration lifetime_;
    std::vector<Slot> slots_;
    std::vector<Entry> entries_;
};

}  // namespace cakewire
