// Saves a configuration by editing the old text, because the JSON library drops comments.
#include <fmt/core.h>

#include <map>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/configuration.hpp"
#include "cakewire/config/text.hpp"

namespace cakewire::config {
namespace {

struct Extent {
    std::size_t start;
    std::size_t size;
};

/// Finds where each value stands, by its JSON pointer, in a text that is known to be valid.
class ValueLocator {
public:
    explicit ValueLocator(std::string_view text) : text_{text} { read_value(""); }

    std::map<std::string, Extent> extents;

private:
    char peek() {
        for (;;) {
            at_ = text_.find_first_not_of(" \t\n,:", at_);
            if (text_.at(at_) != '/') return text_[at_];
            at_ = text_[at_ + 1] == '/' ? text_.find('\n', at_) : text_.find("*/", at_ + 2) + 2;
        }
    }

    std::string_view read_scalar() {
        const std::size_t start = at_;
        if (text_[start] == '"') {
            for (++at_; text_.at(at_) != '"'; ++at_) at_ += static_cast<std::size_t>(text_[at_] == '\\');
            ++at_;
        } else {
            at_ = text_.find_first_of(" \t\n,]}/", at_);
        }
        return text_.substr(start, at_ - start);
    }

    void read_value(const std::string& pointer) {
        const char opening = peek();
        const std::size_t start = at_;
        if (opening == '{' || opening == '[') {
            ++at_;
            for (int index = 0; peek() != '}' && peek() != ']'; ++index) {
                const std::string step =
                    opening == '{' ? Json::parse(read_scalar()).get<std::string>() : std::to_string(index);
                read_value(fmt::format("{}/{}", pointer, step));
            }
            ++at_;
        } else {
            read_scalar();
        }
        extents[pointer] = {start, at_ - start};
    }

    std::string_view text_;
    std::size_t at_ = 0;
};

/// Settings keep the form that their writer chose.
void replace_member(std::string& text, std::size_t link, std::string_view key, const std::string& value,
                    const std::string& as_object = "") {
    const auto extents = ValueLocator{text}.extents;
    const std::string link_pointer = fmt::format("/links/{}", link);
    if (const auto found = extents.find(fmt::format("{}/{}", link_pointer, key)); found != extents.end()) {
        const auto [start, size] = found->second;
        text.replace(start, size, text[start] == '{' ? as_object : value);
        return;
    }
    const auto [start, size] = extents.at(link_pointer);
    const bool has_members = !parse_json(text.substr(start, size)).empty();
    text.insert(start + 1, fmt::format("\"{}\": {}{}", key, value, has_members ? ", " : ""));
}

std::string one_to_a_line(const Json& list) {
    std::string text;
    for (const Json& item : list) text += (text.empty() ? "\n        " : ",\n        ") + dump_json(item);
    return "[" + text + (text.empty() ? "]" : "\n      ]");
}

std::string edited(std::string text, const Configuration& old, const Configuration& wanted) {
    for (std::size_t index = 0; index < wanted.links.size(); ++index) {
        const Link& before = old.links[index];
        const Link& after = wanted.links[index];
        if (before.name != after.name) replace_member(text, index, "name", dump_json(after.name));
        if (before.lan != after.lan) replace_member(text, index, "lan", dump_json(after.lan));
        if (before.wan != after.wan) replace_member(text, index, "wan", dump_json(after.wan));
        if (before.rules != after.rules)
            replace_member(text, index, "rules", one_to_a_line(after.rules.written));
        for (const Direction direction : both_directions) {
            const queue::Settings& settings = after.settings[direction];
            if (before.settings[direction] == settings) continue;
            replace_member(text, index, name_of(direction), dump_json(to_keywords(settings)),
                           dump_json(to_json(settings)));
        }
    }
    return text;
}

}  // namespace

std::string rewrite_configuration(std::string_view old_bytes, const Configuration& configuration) {
    if (trimmed(old_bytes).empty()) return dump_json(to_json(configuration), 2) + "\n";
    Warnings ignored;
    const Configuration old = parse_configuration(old_bytes, ignored);
    if (old.links.size() != configuration.links.size()) {
        throw UsageError{"its links are no longer the ones that are running"};
    }
    return edited(decode_text(old_bytes), old, configuration);
}

}  // namespace cakewire::config
