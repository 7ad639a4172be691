// A fixed number of entries, of which those in use can be found by their hash. No two keys ever have to share
// an entry, as they would in a set-associative table: the pool is as large as its owner can ever need.
#pragma once

#include <memory_resource>
#include <vector>

#include "cakewire/base/prefetch.hpp"
#include "cakewire/base/random.hpp"

namespace cakewire::queue::tree {

/// An entry has a `hash` and a `chain`, for this class to keep.
template <typename Entry>
class HashedPool {
public:
    HashedPool(std::size_t size, std::pmr::memory_resource* memory)
        : entries_(size, memory), chains_(size, memory) {
        for (Entry& entry : entries_) give_back(entry);
    }

    [[nodiscard]] bool is_full() const { return free_ == nullptr; }

    // The steps of a search, for preloading. The last finds the entry if that is first or second in its
    // chain.
    [[nodiscard]] const Entry* first_in_chain(std::uint32_t hash) const { return chains_[chain_of(hash)]; }
    static const Entry* likely_entry(const Entry* first, std::uint32_t hash) {
        return first == nullptr || first->hash == hash ? first : first->chain;
    }

    /// Returns null if no entry has this hash, and is wanted.
    template <typename Predicate>
    [[nodiscard]] Entry* find(std::uint32_t hash, Predicate is_wanted) const {
        Entry* entry = chains_[chain_of(hash)];
        while (entry != nullptr && !(entry->hash == hash && is_wanted(*entry))) entry = entry->chain;
        return entry;
    }

    /// Takes the entry that was last given back, which is likely to be in the cache. It cannot be found until
    /// it has been listed. The pool must not be full.
    Entry& take() {
        Entry& entry = *free_;
        free_ = entry.chain;
        entry = {};
        return entry;
    }

    void list(Entry& entry, std::uint32_t hash) {
        Entry*& head = chains_[chain_of(hash)];
        entry.hash = hash;
        entry.chain = head;
        head = &entry;
    }

    void unlist(Entry& entry) {
        Entry** link = &chains_[chain_of(entry.hash)];
        while (*link != &entry) link = &(*link)->chain;
        *link = entry.chain;
    }

    /// The entry must not be listed.
    void give_back(Entry& entry) {
        entry.chain = free_;
        free_ = &entry;
    }

private:
    [[nodiscard]] std::uint32_t chain_of(std::uint32_t hash) const {
        return scale_down(hash, static_cast<std::uint32_t>(chains_.size()));
    }

    std::pmr::vector<Entry> entries_;
    std::pmr::vector<Entry*> chains_;
    Entry* free_ = nullptr;
};

}  // namespace cakewire::queue::tree
