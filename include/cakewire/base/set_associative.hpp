// The index of an 8-way set-associative table, as in a CPU's cache. Every bounded table here is built on it.
//
// A key's hash picks one set, and the key may take any of that set's eight slots, called ways. A search
// therefore reads one cache line, however full the table is. The index holds only a tag for each slot. Its
// owner keeps the entries in an array of its own, and decides which entry gives way when a set is full.
#pragma once

#include <array>
#include <atomic>
#include <bit>
#include <cstdint>
#include <optional>
#include <vector>

#if defined(__SSE2__)
#include <emmintrin.h>
#endif

#include "cakewire/base/random.hpp"

namespace cakewire {

inline constexpr unsigned ways_per_set = 8;

/// One bit for each way of a set.
using WayMask = unsigned;
inline constexpr WayMask all_ways = (1U << ways_per_set) - 1;

constexpr unsigned first_way(WayMask ways) { return static_cast<unsigned>(std::countr_zero(ways)); }

constexpr std::uint32_t rounded_up_to_sets(std::uint32_t slots) {
    return (slots + ways_per_set - 1) / ways_per_set * ways_per_set;
}

/// Eight 32-bit tags, which are compared all at once. For a table that one thread owns.
struct alignas(32) TagSet {
    using Tag = std::uint32_t;

    [[nodiscard]] Tag tag(unsigned way) const { return tags[way]; }
    void set_tag(unsigned way, Tag tag) { tags[way] = tag; }

    [[nodiscard]] WayMask portable_matches(Tag tag) const {
        WayMask found = 0;
        for (unsigned way = 0; way < ways_per_set; ++way)
            found |= static_cast<WayMask>(tags[way] == tag) << way;
        return found;
    }

    [[nodiscard]] WayMask matches(Tag tag) const {
#if defined(__SSE2__)
        const __m128i wanted = _mm_set1_epi32(static_cast<int>(tag));
        const auto* halves = reinterpret_cast<const __m128i*>(tags.data());
        const __m128i words = _mm_packs_epi32(_mm_cmpeq_epi32(_mm_load_si128(halves), wanted),
                                              _mm_cmpeq_epi32(_mm_load_si128(halves + 1), wanted));
        return static_cast<WayMask>(_mm_movemask_epi8(_mm_packs_epi16(words, _mm_setzero_si128())));
#else
        return portable_matches(tag);
#endif
    }

    std::array<Tag, ways_per_set> tags{};
};

/// Eight 64-bit tags, for a table that one thread writes while others read. A reader that sees a tag also
/// sees what the writer stored before that tag.
struct alignas(64) SharedTagSet {
    using Tag = std::uint64_t;

    [[nodiscard]] Tag tag(unsigned way) const { return tags[way].load(std::memory_order_acquire); }
    void set_tag(unsigned way, Tag tag) { tags[way].store(tag, std::memory_order_release); }

    [[nodiscard]] WayMask matches(Tag wanted) const {
        WayMask found = 0;
        for (unsigned way = 0; way < ways_per_set; ++way)
            found |= static_cast<WayMask>(tag(way) == wanted) << way;
        return found;
    }

    std::array<std::atomic<Tag>, ways_per_set> tags{};
};

/// Slots are numbered set by set. `Set` may derive from a tag set, to keep more in the tags' cache line.
template <typename Set = TagSet>
class SetAssociativeIndex {
public:
    using Tag = typename Set::Tag;

    explicit SetAssociativeIndex(std::uint32_t slots)
        : set_count_{rounded_up_to_sets(slots) / ways_per_set}, sets_(set_count_) {}

    static constexpr std::uint32_t slot_at(std::uint32_t set, unsigned way) {
        return set * ways_per_set + way;
    }

    [[nodiscard]] std::uint32_t slot_count() const { return set_count_ * ways_per_set; }
    [[nodiscard]] std::uint32_t set_of(std::uint32_t hash) const { return scale_down(hash, set_count_); }
    [[nodiscard]] Set& operator[](std::uint32_t set) { return sets_[set]; }
    [[nodiscard]] const Set& operator[](std::uint32_t set) const { return sets_[set]; }

    [[nodiscard]] Tag tag(std::uint32_t slot) const {
        return sets_[slot / ways_per_set].tag(slot % ways_per_set);
    }
    void set_tag(std::uint32_t slot, Tag tag) {
        sets_[slot / ways_per_set].set_tag(slot % ways_per_set, tag);
    }

    /// The first slot of `set` that has this tag, and for which `is_wanted(slot)` holds.
    template <typename Predicate>
    [[nodiscard]] std::optional<std::uint32_t> find(std::uint32_t set, Tag tag, Predicate is_wanted) const {
        for (WayMask left = sets_[set].matches(tag); left != 0; left &= left - 1) {
            const std::uint32_t slot = slot_at(set, first_way(left));
            if (is_wanted(slot)) return slot;
        }
        return std::nullopt;
    }

    [[nodiscard]] std::optional<std::uint32_t> find(std::uint32_t set, Tag tag) const {
        return find(set, tag, [](std::uint32_t /*slot*/) { return true; });
    }

    /// The slot of `set` to evict: the first of those with the least `worth(slot)`.
    template <typename Worth>
    [[nodiscard]] static std::uint32_t victim(std::uint32_t set, Worth worth) {
        std::uint32_t least = slot_at(set, 0);
        for (unsigned way = 1; way < ways_per_set; ++way) {
            if (worth(slot_at(set, way)) < worth(least)) least = slot_at(set, way);
        }
        return least;
    }

private:
    std::uint32_t set_count_;
    std::vector<Set> sets_;
};

}  // namespace cakewire
