// Saves a configuration by editing the old text, because the JSON library drops comments.
#include <fmt/core.h>

#include <map>
#include <set>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/configuration.hpp"
#include "cakewire/text/text.hpp"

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
    /// Skips spaces, separators and comments, and returns the character that follows them.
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
            ++at_;
            while (text_.at(at_) != '"') {
                const bool is_escape = text_[at_] == '\\';
                at_ += is_escape ? 2 : 1;
            }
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

/// Sets one key of a link in `text`. Settings keep the form that their writer chose, keywords or an object.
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

/// One key of a link, as it would be written.
struct Member {
    std::string_view key;
    std::string text;
    std::string as_object{};  ///< settings as an object, for a file that has them in that form
};

std::vector<Member> members_of(const Link& link) {
    std::vector<Member> members{{"name", dump_json(link.name)},
                                {"lan", dump_json(link.lan)},
                                {"wan", dump_json(link.wan)},
                                {"host-interface", dump_json(link.host_interface)},
                                {"rules", one_to_a_line(link.rules.written)}};
    for (const Direction direction : both_directions) {
        const Settings& settings = link.settings[direction];
        members.push_back(
            {name_of(direction), dump_json(to_keywords(settings)), dump_json(to_json(settings))});
    }
    return members;
}

/// Where the file now has a link that was loaded. An editor may have moved it, or changed its name or ports.
std::size_t place_in_file(const Configuration& file, const Link& loaded, std::size_t former_place) {
    auto found = std::ranges::find_if(
        file.links, [&](const Link& link) { return link.lan == loaded.lan && link.wan == loaded.wan; });
    const bool has_ports = !loaded.lan.empty();
    if (found == file.links.end() || !has_ports)
        found = std::ranges::find(file.links, loaded.name, &Link::name);
    return found == file.links.end() ? former_place : static_cast<std::size_t>(found - file.links.begin());
}

struct LinkVersions {
    std::vector<Member> in_file;
    std::vector<Member> loaded;
    std::vector<Member> running;
};

/// A three-way merge, a key at a time.
void merge_link(std::string& text, std::size_t place, const LinkVersions& link, Warnings& warnings) {
    const auto same = [](const Member& one, const Member& other) {
        return one.text == other.text && one.as_object == other.as_object;
    };
    for (std::size_t index = 0; index < link.running.size(); ++index) {
        const Member& running = link.running[index];
        const std::string path = fmt::format("links[{}].{}", place, running.key);
        if (same(link.in_file[index], running)) continue;
        if (same(link.in_file[index], link.loaded[index])) {
            replace_member(text, place, running.key, running.text, running.as_object);
        } else if (same(running, link.loaded[index])) {
            warnings.push_back(
                path + " has an edit that was never loaded; it stays in the file, and is not in force");
        } else {
            throw UsageError{path +
                             " has been changed both in the file and while running, and `cakewire reload` "
                             "would take the file's"};
        }
    }
}

}  // namespace

std::string rewrite_configuration(std::string_view old_bytes, const Configuration& loaded,
                                  const Configuration& running, Warnings& warnings) {
    if (text::trimmed(old_bytes).empty()) return dump_json(to_json(running), 2) + "\n";
    Warnings ignored;
    const Configuration file = parse_configuration(old_bytes, ignored);
    constexpr const char* other_links = "its links are no longer the ones that are running";
    if (file.links.size() != running.links.size()) throw UsageError{other_links};
    std::string text = text::decode_text(old_bytes);
    std::set<std::size_t> places;
    for (std::size_t index = 0; index < running.links.size(); ++index) {
        const std::size_t place = place_in_file(file, loaded.links.at(index), index);
        if (places.contains(place)) throw UsageError{other_links};
        places.insert(place);
        merge_link(text, place,
                   {members_of(file.links[place]), members_of(loaded.links[index]),
                    members_of(running.links[index])},
                   warnings);
    }
    return text;
}

}  // namespace cakewire::config
