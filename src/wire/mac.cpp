#include "cakewire/wire/mac.hpp"

#include <charconv>

namespace cakewire::wire {
namespace {

constexpr std::size_t mac_bytes = 6;

}  // namespace

std::optional<Mac> Mac::parse(std::string_view text) {
    constexpr std::size_t pair_and_separator = 3;
    if (text.size() != mac_bytes * pair_and_separator - 1) return std::nullopt;
    const char separator = text[2] == '-' ? '-' : ':';
    Mac mac;
    for (std::size_t start = 0; start < text.size(); start += pair_and_separator) {
        if (start != 0 && text[start - 1] != separator) return std::nullopt;
        const std::string_view pair = text.substr(start, 2);
        std::uint8_t byte = 0;
        const auto parsed = std::from_chars(pair.begin(), pair.end(), byte, 16);
        if (parsed.ptr != pair.end()) return std::nullopt;
        mac.number = mac.number << 8U | byte;
    }
    return mac;
}

std::string Mac::to_string() const {
    constexpr std::string_view digits = "0123456789abcdef";
    std::string text;
    for (std::size_t index = 0; index < mac_bytes; ++index) {
        const auto byte = static_cast<std::uint8_t>(number >> (8 * (mac_bytes - 1 - index)));
        if (index != 0) text += ':';
        text += digits[byte / 16];
        text += digits[byte % 16];
    }
    return text;
}

}  // namespace cakewire::wire
