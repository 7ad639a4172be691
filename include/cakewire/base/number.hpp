// Reads a number from text.
#pragma once

#include <charconv>
#include <optional>
#include <string_view>

namespace cakewire {

/// Returns nothing unless the whole text is a decimal number that fits the type.
template <typename Number>
std::optional<Number> number_in(std::string_view text) {
    Number number{};
    const auto [rest, error] = std::from_chars(text.begin(), text.end(), number);
    if (error != std::errc{} || rest != text.end()) return std::nullopt;
    return number;
}

}  // namespace cakewire
