#include "cakewire/config/json.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <optional>

#include "cakewire/base/errors.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::config {
namespace {

/// The library's message, without its error number or its copy of the input.
std::string plain_message(const Json::exception& error) {
    std::string_view message = error.what();
    message.remove_prefix(message.find("] ") + 2);
    constexpr std::size_t longest = 200;
    return std::string{message.substr(0, std::min(message.find("; last read"), longest))};
}

/// The library blames a trailing comma on the bracket after it, which is often on another line. `read` is the
/// text as far as it got.
std::optional<UsageError> as_trailing_comma(std::string_view read) {
    if (!read.ends_with('}') && !read.ends_with(']')) return std::nullopt;
    std::size_t last = 0;
    std::size_t at = 0;
    for (; at < read.size() - 1; at = end_of_json_token(read, at)) {
        if (std::string_view{" \t\r\n/"}.find(read[at]) == std::string_view::npos) last = at;
    }
    if (at != read.size() - 1 || read[last] != ',') return std::nullopt;
    const std::string_view before = read.substr(0, last);
    return UsageError{
        fmt::format("parse error at line {}, column {}: a trailing comma stands before '{}'; remove it",
                    std::ranges::count(before, '\n') + 1, last - (before.rfind('\n') + 1) + 1, read.back())};
}

/// Builds a value from the parser's events, and stops it before a hostile text has cost much. The library's
/// own way of watching its parser takes time that grows with the square of a list's length.
class Builder {
public:
    Builder(std::string_view text, const JsonLimits& limits) : text_{text}, limits_{limits} {
        open_.emplace_back();
    }

    Json take_result() { return std::move(open_.front().values.front()); }

    bool null() { return add(nullptr); }
    bool boolean(bool value) { return add(value); }
    bool number_integer(Json::number_integer_t value) { return add(value); }
    bool number_unsigned(Json::number_unsigned_t value) { return add(value); }
    bool number_float(double value, const std::string& /*text*/) { return add(value); }
    bool string(const std::string& value) { return add(value); }
    static bool binary(const Json::binary_t& /*value*/) { return false; }
    bool start_object(std::size_t /*size*/) { return open(); }
    bool start_array(std::size_t /*size*/) { return open(); }

    bool key(const std::string& name) {
        std::vector<std::string>& keys = open_[depth_].keys;
        if (std::ranges::find(keys, name) != keys.end())
            throw UsageError{"the key " + text::in_quotes(name) + " stands twice; keep one"};
        if (keys.size() == limits_.keys)
            throw UsageError{fmt::format("an object has more than the limit of {} keys", limits_.keys)};
        keys.push_back(name);
        return true;
    }

    // An object copies all its members whenever it grows, so it is made only when their number is known.
    bool end_object() {
        Container& own = open_[depth_];
        Json::object_t object;
        object.reserve(own.keys.size());
        for (std::size_t index = 0; index < own.keys.size(); ++index)
            object.emplace_back(std::move(own.keys[index]), std::move(own.values[index]));
        return close(std::move(object));
    }

    bool end_array() {
        Json::array_t& values = open_[depth_].values;
        return close(
            Json::array_t(std::make_move_iterator(values.begin()), std::make_move_iterator(values.end())));
    }

    [[nodiscard]] bool parse_error(std::size_t read_bytes, const std::string& /*token*/,
                                   const Json::exception& error) const {
        throw as_trailing_comma(text_.substr(0, read_bytes)).value_or(UsageError{plain_message(error)});
    }

private:
    struct Container {
        std::vector<std::string> keys;
        Json::array_t values;
    };

    bool add(Json value) {
        ++values_;
        if (values_ > limits_.values)
            throw UsageError{fmt::format("the JSON has more than the limit of {} values", limits_.values)};
        open_[depth_].values.push_back(std::move(value));
        return true;
    }

    bool open() {
        ++depth_;
        if (depth_ > deepest_json_nesting)
            throw UsageError{
                fmt::format("the JSON is nested deeper than the limit of {}", deepest_json_nesting)};
        if (depth_ == open_.size()) open_.emplace_back();
        return true;
    }

    bool close(Json container) {
        open_[depth_].keys.clear();
        open_[depth_].values.clear();
        --depth_;
        return add(std::move(container));
    }

    std::string_view text_;
    const JsonLimits& limits_;
    std::vector<Container> open_;  ///< those beyond `depth_` are kept for their memory
    std::size_t depth_ = 0;
    std::size_t values_ = 0;
};

}  // namespace

std::size_t end_of_json_token(std::string_view text, std::size_t at) {
    const std::string_view rest = text.substr(at);
    if (rest.starts_with("//")) return std::min(text.find('\n', at), text.size());
    if (rest.starts_with("/*")) return std::min(text.find("*/", at + 2), text.size()) + 2;
    if (!rest.starts_with('"')) return at + 1;
    std::size_t end = at + 1;
    while (end < text.size() && text[end] != '"') end += text[end] == '\\' ? 2U : 1U;
    return end + 1;
}

void require_short_tokens(std::string_view text) {
    constexpr std::size_t longest_bytes = 1U << 20U;
    for (std::size_t at = 0; text.size() - at > longest_bytes;) {
        const std::size_t quote = text.substr(at, longest_bytes).rfind('"');
        if (quote == std::string_view::npos) {
            throw UsageError{fmt::format(
                "from line {} on, a value, a comment or a gap is longer than the limit of {} bytes",
                std::ranges::count(text.substr(0, at), '\n') + 1, longest_bytes)};
        }
        at += quote + 1;
    }
}

Json parse_json(std::string_view text, const JsonLimits& limits) {
    if (text.size() > limits.bytes)
        throw UsageError{fmt::format("the JSON is longer than the limit of {} bytes", limits.bytes)};
    // The library would take a NUL byte for the end, and ignore the rest.
    if (text.find('\0') != std::string_view::npos)
        throw UsageError{"the text holds a NUL byte, so it is not JSON"};
    require_short_tokens(text);
    Builder builder{text, limits};
    Json::sax_parse(text, &builder, Json::input_format_t::json, /*strict=*/true, /*ignore_comments=*/true);
    return builder.take_result();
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
