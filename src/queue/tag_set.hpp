// One set of a set-associative table: eight tags, searched at once.
#pragma once

#include <array>
#include <bit>
#include <cstdint>

#if defined(__SSE2__)
#include <emmintrin.h>
#endif

namespace cakewire::queue {

struct alignas(32) TagSet {
    static constexpr unsigned ways = 8;
    static constexpr unsigned all_ways = 0xff;

    /// A bit for each way that has this tag.
    [[nodiscard]] unsigned portable_matches(std::uint32_t tag) const {
        unsigned found = 0;
        for (unsigned way = 0; way < ways; ++way) found |= static_cast<unsigned>(tags[way] == tag) << way;
        return found;
    }

    [[nodiscard]] unsigned matches(std::uint32_t tag) const {
#if defined(__SSE2__)
        const __m128i wanted = _mm_set1_epi32(static_cast<int>(tag));
        const auto* halves = reinterpret_cast<const __m128i*>(tags.data());
        const __m128i words = _mm_packs_epi32(_mm_cmpeq_epi32(_mm_load_si128(halves), wanted),
                                              _mm_cmpeq_epi32(_mm_load_si128(halves + 1), wanted));
        return static_cast<unsigned>(_mm_movemask_epi8(_mm_packs_epi16(words, _mm_setzero_si128())));
#else
        return portable_matches(tag);
#endif
    }

    static std::uint32_t in_whole_sets(std::uint32_t slots) { return (slots + ways - 1) / ways * ways; }
    static unsigned first_way(unsigned way_bits) { return static_cast<unsigned>(std::countr_zero(way_bits)); }

    std::array<std::uint32_t, ways> tags{};
};

}  // namespace cakewire::queue
