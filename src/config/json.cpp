#include "cakewire/config/json.hpp"

#include <fmt/core.h>

#include <optional>
#include <set>

#include "cakewire/base/errors.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::config {
namespace {

/// Watches the parser, and stops it before a hostile text has cost much.
class Limits {
public:
    void check(int depth, Json::parse_event_t event, const Json& parsed) {
        using Event = Json::parse_event_t;
        if (depth >= deepest_json_nesting) {
            throw UsageError{
                fmt::format("the JSON is nested deeper than the limit of {}", deepest_json_nesting)};
        }
        if (event == Event::object_start) keys_.emplace_back();
        if (event == Event::object_end) keys_.pop_back();
        if (event == Event::key) check_key(parsed.get<std::string>());
        if (event == Event::object_start) ++objects_;
        if (objects_ > most_objects) {
            throw UsageError{fmt::format("the JSON has more than the limit of {} objects", most_objects)};
        }
    }

private:
    static constexpr std::size_t most_objects = 4096;

    void check_key(const std::string& key) {
        const bool is_new = keys_.back().insert(key).second;
        if (!is_new) throw UsageError{"the key " + text::in_quotes(key) + " stands twice; keep one"};
        if (keys_.back().size() > most_json_keys) {
            throw UsageError{fmt::format("an object has more than the limit of {} keys", most_json_keys)};
        }
    }

    std::vector<std::set<std::string>> keys_;
    std::size_t objects_ = 0;
};

/// The library's message, without its error number or its copy of the input.
std::string plain_message(const Json::exception& error) {
    std::string_view message = error.what();
    message.remove_prefix(message.find("] ") + 2);
    constexpr std::size_t longest = 200;
    return std::string{message.substr(0, std::min(message.find("; last read"), longest))};
}

/// Where the string or the comment that starts at `at` ends, or the next place if neither starts there.
std::size_t end_of_token(std::string_view text, std::size_t at) {
    const std::string_view rest = text.substr(at);
    if (rest.starts_with("//")) return std::min(text.find('\n', at), text.size());
    if (rest.starts_with("/*")) return std::min(text.find("*/", at + 2), text.size()) + 2;
    if (!rest.starts_with('"')) return at + 1;
    std::size_t end = at + 1;
    while (end < text.size() && text[end] != '"') end += text[end] == '\\' ? 2U : 1U;
    return end + 1;
}

/// The library blames a trailing comma on the bracket after it, which is often on another line. `read` is the
/// text as far as it got.
std::optional<UsageError> as_trailing_comma(std::string_view read) {
    if (!read.ends_with('}') && !read.ends_with(']')) return std::nullopt;
    std::size_t last = 0;
    std::size_t at = 0;
    for (; at < read.size() - 1; at = end_of_token(read, at)) {
        if (std::string_view{" \t\r\n/"}.find(read[at]) == std::string_view::npos) last = at;
    }
    if (at != read.size() - 1 || read[last] != ',') return std::nullopt;
    const std::vector<std::string_view> lines = text::split(read.substr(0, last), '\n');
    return UsageError{
        fmt::format("parse error at line {}, column {}: a trailing comma stands before '{}'; remove it",
                    lines.size(), lines.back().size() + 1, read.back())};
}

}  // namespace

Json parse_json(std::string_view text) {
    if (text.size() > text::longest_text_bytes) {
        throw UsageError{
            fmt::format("the JSON is longer than the limit of {} bytes", text::longest_text_bytes)};
    }
    // The library would take a NUL byte for the end, and ignore the rest.
    if (text.find('\0') != std::string_view::npos)
        throw UsageError{"the text holds a NUL byte, so it is not JSON"};
    Limits limits;
    const auto watch = [&](int depth, Json::parse_event_t event, const Json& parsed) {
        limits.check(depth, event, parsed);
        return true;
    };
    try {
        return Json::parse(text, watch, /*allow_exceptions=*/true, /*ignore_comments=*/true);
    } catch (const Json::parse_error& error) {
        throw as_trailing_comma(text.substr(0, error.byte)).value_or(UsageError{plain_message(error)});
    } catch (const Json::exception& error) {
        throw UsageError{plain_message(error)};
    }
}

std::string dump_json(const Json& json, int indent) {
    return json.dump(indent, ' ', /*ensure_ascii=*/false, Json::error_handler_t::replace);
}

void require_type(const Json& value, bool fits, std::string_view wanted) {
    if (fits) return;
    const std::string found =
        value.is_primitive() ? text::in_quotes(dump_json(value)) : std::string{"an "} + value.type_name();
    throw UsageError{fmt::format("must be {}, not {}", wanted, found)};
}

void require_object(const Json& value, std::span<const std::string_view> keys) {
    require_type(value, value.is_object(), "an object");
    for (const auto& member : value.items()) {
        if (std::ranges::find(keys, member.key()) != keys.end()) continue;
        throw UsageError{"unknown key " + text::in_quotes(member.key()) +
                         text::suggestion(member.key(), keys)};
    }
}

std::string string_member(const Json& object, const std::string& key, std::string_view fallback) {
    if (!object.contains(key)) return std::string{fallback};
    const Json& value = object[key];
    with_context(key, [&] { require_type(value, value.is_string(), "a string"); });
    return value.get<std::string>();
}

std::string name_member(const Json& object, const std::string& key, std::string_view fallback,
                        std::size_t longest) {
    std::string name{text::trimmed(string_member(object, key, fallback))};
    const auto is_control = [](char letter) {
        return static_cast<unsigned char>(letter) < ' ' || letter == '\x7f';
    };
    if (name.size() > longest || std::ranges::any_of(name, is_control)) {
        throw UsageError{
            fmt::format("{}: must be at most {} bytes, with no control characters", key, longest)};
    }
    return name;
}

}  // namespace cakewire::config
