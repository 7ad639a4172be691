// A hash table from keys to numbers, whose copies share whatever they have in common, as a SharedVector's do.
// A key's hash picks a shard, and a shard is probed linearly. The number zero stands for an absent key.
#pragma once

#include <array>
#include <memory>
#include <utility>
#include <vector>

#include "cakewire/base/prefetch.hpp"
#include "cakewire/base/random.hpp"

namespace cakewire {

/// With fewer shards a search misses the cache less often, and an edit copies more.
template <typename Key, typename Hash = std::hash<Key>, unsigned ShardBits = 8>
class SharedIndex {
public:
    [[nodiscard]] std::uint32_t find(const Key& key) const {
        const std::uint64_t hash = hash_of(key);
        const Shard* shard = shards_[shard_of(hash)].get();
        return shard == nullptr ? 0 : shard->slots[shard->place_of(key, hash)].number;
    }

    void prefetch_key(const Key& key) const {
        const std::uint64_t hash = hash_of(key);
        if (const Shard* shard = shards_[shard_of(hash)].get()) prefetch(&shard->slots[shard->home_of(hash)]);
    }

    /// The key must be absent.
    void insert(Key key, std::uint32_t number) {
        Shard& shard = own_shard(key);
        ++shard.used;
        if (shard.used * 3 > shard.slots.size() * 2) {
            std::vector<Slot> old = std::exchange(shard.slots, std::vector<Slot>(shard.used * 2 + 1));
            for (Slot& slot : old) shard.put(std::move(slot));
        }
        shard.put({std::move(key), number});
    }

    /// The key must be present.
    void erase(const Key& key) {
        Shard& shard = own_shard(key);
        --shard.used;
        std::size_t place = shard.place_of(key, hash_of(key));
        shard.slots[place] = {};
        // A search stops at a gap, so the keys behind this one must find their places again.
        for (place = shard.after(place); shard.slots[place].number != 0; place = shard.after(place))
            shard.put(std::exchange(shard.slots[place], {}));
    }

    /// Calls `visit(key, number)` for each entry that `other` lacks, or has with another number.
    template <typename Visit>
    void for_each_not_in(const SharedIndex& other, Visit visit) const {
        for (std::size_t index = 0; index < shard_count; ++index) {
            if (!shards_[index] || shards_[index] == other.shards_[index]) continue;
            for (const Slot& slot : shards_[index]->slots) {
                if (slot.number != 0 && other.find(slot.key) != slot.number) visit(slot.key, slot.number);
            }
        }
    }

private:
    static constexpr std::size_t shard_count = std::size_t{1} << ShardBits;

    struct Slot {
        Key key{};
        std::uint32_t number = 0;
    };

    /// Some slot is always free, so that every search ends.
    struct Shard {
        [[nodiscard]] std::size_t home_of(std::uint64_t hash) const {
            return scale_down(static_cast<std::uint32_t>(hash >> 24U),
                              static_cast<std::uint32_t>(slots.size()));
        }
        [[nodiscard]] std::size_t after(std::size_t place) const {
            return place + 1 == slots.size() ? 0 : place + 1;
        }

        /// Where the key is, or else the free slot that it would take.
        [[nodiscard]] std::size_t place_of(const Key& key, std::uint64_t hash) const {
            std::size_t place = home_of(hash);
            while (slots[place].number != 0 && slots[place].key != key) place = after(place);
            return place;
        }

        void put(Slot slot) {
            if (slot.number == 0) return;
            const std::size_t place = place_of(slot.key, hash_of(slot.key));
            slots[place] = std::move(slot);
        }

        std::vector<Slot> slots;
        std::size_t used = 0;
    };

    static std::uint64_t hash_of(const Key& key) { return mix_bits(Hash{}(key)); }
    static std::size_t shard_of(std::uint64_t hash) { return hash >> (64 - ShardBits); }

    Shard& own_shard(const Key& key) {
        std::shared_ptr<Shard>& shard = shards_[shard_of(hash_of(key))];
        if (shard.use_count() != 1) shard = std::make_shared<Shard>(shard ? *shard : Shard{});
        return *shard;
    }

    std::array<std::shared_ptr<Shard>, shard_count> shards_{};
};

}  // namespace cakewire
