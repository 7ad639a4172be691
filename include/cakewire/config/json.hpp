// Reads JSON from users, within stated limits, and writes it safely.
#pragma once

#include <nlohmann/json.hpp>
#include <span>
#include <string_view>

namespace cakewire {

/// An object keeps its keys in the order written, which is the order that people read them in.
using Json = nlohmann::ordered_json;

}  // namespace cakewire

namespace cakewire::config {

inline constexpr std::size_t deepest_json_nesting = 32;

struct JsonLimits {
    std::size_t bytes;
    std::size_t keys;  ///< in one object
    std::size_t values;
};
inline constexpr JsonLimits limits_of_request{.bytes = 1U << 20U, .keys = 256, .values = 200'000};
inline constexpr JsonLimits limits_of_file{.bytes = 128U << 20U, .keys = 1024, .values = 8'000'000};

/// Allows comments, and refuses repeated keys. Throws UsageError, which gives the line of a syntax error.
Json parse_json(std::string_view text, const JsonLimits& limits = limits_of_request);

/// Throws UsageError if a mebibyte goes by without a double quote. No file of ours has such a stretch, and
/// the library would copy it many times over before refusing it.
void require_short_tokens(std::string_view text);

/// Where the string or the comment that starts at `at` ends, or the next place if neither starts there.
std::size_t end_of_json_token(std::string_view text, std::size_t at);

/// Never throws: bytes that are not UTF-8 are replaced. A negative indent gives one line.
std::string dump_json(const Json& json, int indent = -1);

/// Throws UsageError unless `fits`. `wanted` completes "must be ...".
void require_type(const Json& value, bool fits, std::string_view wanted);

/// Throws UsageError unless `value` is an object with none but these keys.
void require_object(const Json& value, std::span<const std::string_view> keys);
inline void require_object(const Json& value, std::initializer_list<std::string_view> keys) {
    require_object(value, std::span{keys.begin(), keys.size()});
}

/// The string under `key`, or `fallback` if there is no such key. Throws UsageError on another type.
std::string string_member(const Json& object, const std::string& key, std::string_view fallback = "");

/// Like string_member(), but trims the string, and refuses one that is too long or holds a control character.
std::string name_member(const Json& object, const std::string& key, std::string_view fallback,
                        std::size_t longest);

}  // namespace cakewire::config
