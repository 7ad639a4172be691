// Turns what people save and type into clean UTF-8, and quotes it safely in messages.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace cakewire::text {

/// The most that a request, or a small file such as one of rules, may hold.
inline constexpr std::size_t longest_text_bytes = 1U << 20U;

/// Text as UTF-8 with LF line ends, from UTF-8, UTF-16 or UTF-32 with or without a byte-order mark, or from
/// Windows-1252. It is not for secrets, which are bytes.
std::string decode_text(std::string_view bytes);

/// Throws UsageError, naming the first byte that is not UTF-8.
void require_utf8(std::string_view text);

// These three take UTF-8.
bool has_control_characters(std::string_view text);
std::string with_spaces_for_controls(std::string_view text);
/// Cut between two characters.
std::string_view shortened(std::string_view text, std::size_t most_bytes);

std::string lower_case(std::string_view text);
bool is_one_of(std::string_view word, std::initializer_list<std::string_view> words);
std::string_view trimmed(std::string_view text);
std::vector<std::string_view> split(std::string_view text, char separator);

/// In single quotes, shortened, and with control characters and stray bytes escaped.
std::string in_quotes(std::string_view text);

/// "; did you mean 'x'?" if a candidate is near the word. Otherwise lists them all if they are few, or is
/// empty.
std::string suggestion(std::string_view word, std::span<const std::string_view> candidates);

}  // namespace cakewire::text
