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

inline constexpr int deepest_json_nesting = 32;
inline constexpr std::size_t most_json_keys = 256;  ///< in one object

/// Allows comments, and refuses repeated keys. Throws UsageError, which gives the line of a syntax error.
Json parse_json(std::string_view text);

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
