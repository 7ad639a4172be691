// Unaligned reads and writes of header fields. The caller has checked the length.
#pragma once

#include <bit>
#include <cstdint>
#include <cstring>

namespace cakewire::wire {

static_assert(std::endian::native == std::endian::little);

/// Without swapping the bytes, for hashing and comparing.
template <typename Word>
Word load_raw(const std::uint8_t* bytes) {
    Word word{};
    std::memcpy(&word, bytes, sizeof word);
    return word;
}

inline std::uint16_t load16(const std::uint8_t* bytes) {
    return __builtin_bswap16(load_raw<std::uint16_t>(bytes));
}

inline std::uint32_t load32(const std::uint8_t* bytes) {
    return __builtin_bswap32(load_raw<std::uint32_t>(bytes));
}

inline void store16(std::uint8_t* bytes, std::size_t value) {
    bytes[0] = static_cast<std::uint8_t>(value >> 8U);
    bytes[1] = static_cast<std::uint8_t>(value);
}

inline void store32(std::uint8_t* bytes, std::uint32_t value) {
    store16(bytes, value >> 16U);
    store16(bytes + 2, value);
}

}  // namespace cakewire::wire
