#include "json_outline.hpp"

#include <algorithm>

#include "cakewire/config/json.hpp"

namespace cakewire::config {
namespace {

class OutlineScanner {
public:
    OutlineScanner(std::string_view text, std::size_t start) : text_{text}, at_{start} {}

    Outline read() {
        const char opening = peek();
        Outline outline{.opening = at_, .elements = {}};
        ++at_;
        for (comma_ = std::string::npos; peek() != '}' && peek() != ']'; comma_ = std::string::npos) {
            Element element{.key = "", .start = at_, .comma = comma_};
            if (opening == '{') {
                skip_value();
                element.key =
                    Json::parse(text_.substr(element.start, at_ - element.start)).get<std::string>();
                peek();
            }
            element.value = at_;
            skip_value();
            element.end = at_;
            outline.elements.push_back(std::move(element));
        }
        outline.closing = at_;
        return outline;
    }

private:
    /// Skips spaces, separators and comments, and returns the character that follows them.
    char peek() {
        for (; std::string_view{" \t\n,:/"}.find(text_.at(at_)) != std::string_view::npos;
             at_ = end_of_json_token(text_, at_)) {
            if (text_[at_] == ',') comma_ = at_;
        }
        return text_[at_];
    }

    void skip_value() {
        int depth = 0;
        do {
            const char first = peek();
            if (first == '{' || first == '[') ++depth;
            if (first == '}' || first == ']') --depth;
            const bool is_word = std::string_view{"{}[]\""}.find(first) == std::string_view::npos;
            at_ = is_word ? text_.find_first_of(" \t\n,]}/", at_) : end_of_json_token(text_, at_);
        } while (depth != 0);
    }

    std::string_view text_;
    std::size_t at_;
    std::size_t comma_ = std::string::npos;
};

/// An element, with the blanks and comments that belong to it. None of them has the comma.
struct Piece {
    std::string before{};
    std::string element{};  ///< empty once it is removed
    std::string after{};    ///< the rest of its last line
};

/// Where the first line break is that is not inside a comment, or zero if there is none.
std::size_t first_line_break(std::string_view gap) {
    for (std::size_t at = 0; at < gap.size(); at = end_of_json_token(gap, at)) {
        if (gap[at] == '\n') return at;
    }
    return 0;
}

/// A container's text, taken apart.
class Pieces {
public:
    Pieces(std::string_view text, const Outline& outline) {
        std::size_t copied = outline.opening + 1;
        for (const Element& element : outline.elements) {
            std::string gap{text.substr(copied, element.start - copied)};
            if (element.comma != std::string::npos) gap.erase(element.comma - copied, 1);
            std::string before = after_last_line(gap);
            all.push_back(
                {std::move(before), std::string{text.substr(element.start, element.end - element.start)}});
            copied = element.end;
        }
        tail = after_last_line(text.substr(copied, outline.closing - copied));
    }

    std::string head;  ///< the rest of the opening bracket's line
    std::vector<Piece> all;
    std::string tail;

private:
    /// Gives the start of the gap to whatever it shares a line with, and returns the rest.
    std::string after_last_line(std::string_view gap) {
        const std::size_t line_break = first_line_break(gap);
        (all.empty() ? head : all.back().after) = gap.substr(0, line_break);
        return std::string{gap.substr(line_break)};
    }
};

/// Leaves only the piece's comments.
void remove_element(Piece& piece, const std::string& new_line) {
    const std::string whole = piece.before + piece.element + piece.after;
    const std::string comments = comments_in(whole, new_line);
    piece = {};
    if (!comments.empty()) piece.after = new_line + comments.substr(0, comments.size() - new_line.size());
}

/// What goes before an element that is added.
std::string gap_for_new_element(std::string_view text, const Outline& outline) {
    const std::string_view whole = text.substr(outline.opening, outline.closing - outline.opening);
    if (!outline.elements.empty() && whole.find('\n') == std::string_view::npos) return " ";
    const bool has_own_line =
        !outline.elements.empty() && text.find('\n', outline.opening) < outline.elements.back().start;
    return has_own_line ? new_line_like(text, outline.elements.back().start)
                        : new_line_like(text, outline.opening) + "  ";
}

}  // namespace

Outline Outline::at(std::string_view text, std::size_t start) { return OutlineScanner{text, start}.read(); }

const Element* Outline::find(std::string_view key) const {
    const auto found = std::ranges::find(elements, key, &Element::key);
    return found == elements.end() ? nullptr : &*found;
}

std::string comments_in(std::string_view text, std::string_view after) {
    std::string comments;
    for (std::size_t at = 0; at < text.size(); at = end_of_json_token(text, at)) {
        if (text[at] == '/') comments.append(text.substr(at, end_of_json_token(text, at) - at)).append(after);
    }
    return comments;
}

std::string new_line_like(std::string_view text, std::size_t place) {
    const std::size_t line = text.rfind('\n', place) + 1;
    return "\n" + std::string{text.substr(line, text.find_first_not_of(" \t", line) - line)};
}

std::string edited(std::string_view text, const Outline& outline, const OutlineEdits& edits) {
    Pieces pieces{text, outline};
    const std::string outer_line = new_line_like(text, outline.opening);
    const std::string gap = gap_for_new_element(text, outline);
    const std::string new_line = gap == " " ? outer_line + "  " : gap;
    for (const auto& [place, value] : edits.changed) {
        const Element& element = outline.elements.at(place);
        Piece& piece = pieces.all.at(place);
        if (value) piece.element.replace(element.value - element.start, std::string::npos, *value);
        if (!value) remove_element(piece, new_line);
    }
    for (const std::string& element : edits.added) pieces.all.push_back({gap, element});
    if (outline.elements.empty() && !edits.added.empty() && !pieces.tail.starts_with('\n'))
        pieces.tail += outer_line;

    std::string result = text[outline.opening] + pieces.head;
    bool ends_in_comment = pieces.head.find('/') != std::string::npos;
    const auto append_gap = [&](const std::string& blanks, const std::string& line_break) {
        result += ends_in_comment && !blanks.starts_with('\n') ? line_break + blanks : blanks;
    };
    auto left = std::ranges::count_if(pieces.all, [](const Piece& piece) { return !piece.element.empty(); });
    for (std::size_t index = 0; index < pieces.all.size(); ++index) {
        const Piece& piece = pieces.all[edits.order.empty() ? index : edits.order.at(index)];
        if (!piece.element.empty()) {
            append_gap(piece.before, new_line);
            --left;
            result.append(piece.element).append(left == 0 ? "" : ",");
            ends_in_comment = false;
        }
        result += piece.after;
        if (piece.after.find('/') != std::string::npos) ends_in_comment = true;
    }
    append_gap(pieces.tail, outer_line);
    return result + text[outline.closing];
}

void edit_outline(std::string& text, const Outline& outline, const OutlineEdits& edits) {
    text.replace(outline.opening, outline.closing + 1 - outline.opening, edited(text, outline, edits));
}

}  // namespace cakewire::config
