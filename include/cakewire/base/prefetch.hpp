// Asks for a cache line ahead of its use.
#pragma once

namespace cakewire {

/// `address` need not be valid. Use this rather than the builtin: g++ takes a function that only prefetches
/// to have no effect, and deletes the calls to it.
inline void prefetch(const void* address) {
    __builtin_prefetch(address);
    asm volatile("");
}

}  // namespace cakewire
