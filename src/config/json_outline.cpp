#include "json_outline.hpp"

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

/// The blanks with which the line that holds this place starts.
std::string_view indent_at(std::string_view text, std::size_t place) {
    const std::size_t line = text.rfind('\n', place) + 1;
    return text.substr(line, text.find_first_not_of(" \t", line) - line);
}

}  // namespace

Outline Outline::at(std::string_view text, std::size_t start) { return OutlineScanner{text, start}.read(); }

const Element* Outline::find(std::string_view key) const {
    const auto found = std::ranges::find(elements, key, &Element::key);
    return found == elements.end() ? nullptr : &*found;
}

void edit_outline(std::string& text, const Outline& outline, const OutlineEdits& edits) {
    std::string inside;
    std::size_t copied = outline.opening + 1;
    std::size_t end_of_last =
        std::string::npos;  // in `inside`, where a comma goes if another element follows
    const auto append = [&](const std::string& gap, const std::string& element) {
        if (end_of_last != std::string::npos) inside.insert(end_of_last, ",");
        inside.append(gap).append(element);
        end_of_last = inside.size();
    };
    for (std::size_t place = 0; place < outline.elements.size(); ++place) {
        const Element& element = outline.elements[place];
        std::string gap = text.substr(copied, element.start - copied);
        if (element.comma != std::string::npos) gap.erase(element.comma - copied, 1);
        copied = element.end;
        const auto edit = edits.changed.find(place);
        if (edit == edits.changed.end()) {
            append(gap, text.substr(element.start, element.end - element.start));
        } else if (const std::optional<std::string>& value = edit->second) {
            append(gap, text.substr(element.start, element.value - element.start) + *value);
        } else if (gap.find('/') != std::string::npos) {
            inside += gap;
        }
    }
    // A comment after the last element stays beside it.
    std::string tail = text.substr(copied, outline.closing - copied);
    const std::size_t last_line = tail.rfind('\n');
    if (last_line != std::string::npos) inside += tail.substr(0, last_line);
    tail.erase(0, last_line == std::string::npos ? 0 : last_line);

    const std::string outer{indent_at(text, outline.opening)};
    const bool is_on_one_line =
        !outline.elements.empty() && text.find('\n', outline.opening) > outline.closing;
    const std::string gap = is_on_one_line ? " " : "\n" + outer + "  ";
    for (const std::string& element : edits.added) append(gap, element);
    if (outline.elements.empty() && !edits.added.empty() && last_line == std::string::npos)
        tail += "\n" + outer;
    text.replace(outline.opening + 1, outline.closing - outline.opening - 1, inside + tail);
}

}  // namespace cakewire::config
