#include "lenient_json.hpp"

#include <fmt/core.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::config {
namespace {

class LenientReader {
public:
    LenientReader(std::string_view text, const SlipListener& on_slip) : text_{text}, on_slip_{on_slip} {}

    /// Throws UsageError, which is about the present place.
    PlacedValue read_all() {
        require_short_tokens(text_);
        PlacedValue root = read_value(0);
        while (peek() == ',') skip_spare_comma();
        if (at_ != text_.size())
            throw UsageError{"there is more text after the closing bracket; check that the brackets pair up"};
        return root;
    }

    [[nodiscard]] std::size_t line() const { return line_; }
    [[nodiscard]] std::size_t column() const { return at_ - line_start_ + 1; }

private:
    static constexpr int deepest_nesting = 64;
    static constexpr std::size_t most_values = 1'000'000;
    static constexpr std::size_t most_spare_commas = 100'000;

    void advance_to(std::size_t end) {
        for (; at_ < std::min(end, text_.size()); ++at_) {
            if (text_[at_] != '\n') continue;
            ++line_;
            line_start_ = at_ + 1;
        }
    }

    /// Skips blanks and comments. Returns zero at the end.
    char peek() {
        advance_to(text_.find_first_not_of(" \t\n", at_));
        while (text_.substr(at_).starts_with("//") || text_.substr(at_).starts_with("/*")) {
            advance_to(end_of_json_token(text_, at_));
            advance_to(text_.find_first_not_of(" \t\n", at_));
        }
        return at_ == text_.size() ? '\0' : text_[at_];
    }

    void skip_spare_comma() {
        ++spare_commas_;
        if (spare_commas_ > most_spare_commas)
            throw UsageError{fmt::format("more than the limit of {} commas are spare", most_spare_commas)};
        on_slip_(line_, column(), "this comma is spare, and was read as if it were not there");
        ++at_;
    }

    Json read_scalar() {
        if (at_ == text_.size())
            throw UsageError{"the text ends too soon; it may be cut off, or lack a closing bracket"};
        const std::size_t end =
            text_[at_] == '"' ? end_of_json_token(text_, at_) : text_.find_first_of(" \t\n,:]}/\"", at_ + 1);
        const std::string_view token = text_.substr(at_, end - at_);
        Json value = Json::parse(token, nullptr, /*allow_exceptions=*/false);
        if (value.is_discarded() || token.find('\0') != std::string_view::npos)
            throw UsageError{text::in_quotes(token) + " is not a number, or a string in double quotes"};
        advance_to(end);
        return value;
    }

    PlacedValue read_value(int depth) {
        ++values_;
        if (depth > deepest_nesting || values_ > most_values) {
            throw UsageError{fmt::format("the JSON is beyond the limit of {} levels, or of {} values",
                                         deepest_nesting, most_values)};
        }
        const char opening = peek();
        PlacedValue value{line_, column()};
        if (opening != '{' && opening != '[') {
            value.scalar = read_scalar();
            return value;
        }
        value.scalar = opening == '{' ? Json::object() : Json::array();
        const char closing = opening == '{' ? '}' : ']';
        for (++at_; peek() != closing; skip_commas_before(closing))
            value.members.push_back(opening == '{' ? read_member(depth + 1) : read_value(depth + 1));
        ++at_;
        return value;
    }

    PlacedValue read_member(int depth) {
        const PlacedValue place{line_, column()};
        const Json key = read_scalar();
        if (!key.is_string() || peek() != ':')
            throw UsageError{"a name in double quotes, and a colon, must come before this"};
        ++at_;
        PlacedValue member = read_value(depth);
        member.key = key.get<std::string>();
        member.line = place.line;
        member.column = place.column;
        return member;
    }

    void skip_commas_before(char closing) {
        const PlacedValue end_of_value{line_, column()};
        if (peek() != ',') {
            if (peek() != closing && peek() != '\0')
                on_slip_(end_of_value.line, end_of_value.column,
                         "a comma is missing, and was read as if it were there");
            return;
        }
        const PlacedValue comma{line_, column()};
        ++at_;
        while (peek() == ',') skip_spare_comma();
        if (peek() == closing)
            on_slip_(comma.line, comma.column, "this comma is spare, and was read as if it were not there");
    }

    std::string_view text_;
    const SlipListener& on_slip_;
    std::size_t at_ = 0;
    std::size_t line_ = 1;
    std::size_t line_start_ = 0;
    std::size_t values_ = 0;
    std::size_t spare_commas_ = 0;
};

}  // namespace

std::optional<PlacedValue> read_lenient_json(std::string_view text, const SlipListener& on_slip,
                                             const SlipListener& on_error) {
    LenientReader reader{text, on_slip};
    try {
        return reader.read_all();
    } catch (const UsageError& error) {
        on_error(reader.line(), reader.column(), error.what());
        return std::nullopt;
    }
}

}  // namespace cakewire::config
