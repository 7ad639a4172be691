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

/// The same for all lines of the first `bytes` from `address`, which must be the start of a line.
inline void prefetch(const void* address, std::size_t bytes) {
    constexpr std::size_t cache_line_bytes = 64;
    for (std::size_t offset = 0; offset < bytes; offset += cache_line_bytes)
        prefetch(static_cast<const std::byte*>(address) + offset);
}

}  // namespace cakewire
