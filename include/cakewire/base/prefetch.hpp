// Asks for a cache line ahead of its use.
#pragma once

#include <cstddef>

namespace cakewire {

/// `address` need not be valid. Use this rather than the builtin: g++ takes a function that only prefetches
/// to have no effect, and deletes the calls to it.
inline void prefetch(const void* address) {
    __builtin_prefetch(address);
    asm volatile("");
}

/// Reads a byte of each cache line in the first `bytes`, for a loop that fetches many lines from memory at
/// once. A CPU may ignore a prefetch while it has a few dozen misses under way, but never a read. `object`
/// must be the start of a line, unless one line is enough, and no other thread may be writing to it.
template <typename Object>
void preload(const Object& object, std::size_t bytes = 1) {
    constexpr std::size_t cache_line_bytes = 64;
    const auto* start = reinterpret_cast<const volatile unsigned char*>(&object);
    for (std::size_t offset = 0; offset < bytes; offset += cache_line_bytes) static_cast<void>(start[offset]);
}

}  // namespace cakewire
