// Saves a configuration by editing the old text, because the JSON library drops comments.
#include <fmt/core.h>

#include <set>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/link_keys.hpp"
#include "cakewire/config/settings_json.hpp"
#include "cakewire/text/text.hpp"
#include "file_contents.hpp"
#include "json_outline.hpp"
#include "rewrite_value.hpp"

namespace cakewire::config {
namespace {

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

std::vector<Member> members_of(const Link& link, const std::string& unlisted_plan) {
    std::vector<Member> members{
        {"name", dump_json(link.name)},
        {"lan", dump_json(link.lan)},
        {"wan", dump_json(link.wan)},
        {"host-interface", dump_json(link.host_interface)},
        {"ping", link.ping.empty() ? "" : dump_json(link.ping)},
        {"names", link.names.empty() ? "" : dump_json(link.names)},
        {"no-history", link.no_history == NoHistory{} ? "" : dump_json(link.no_history.to_json())},
        {"rules", one_to_a_line(link.rules.written)},
        {"schedule", one_to_a_line(link.schedule.written)},
        {"libreqos", link.libreqos ? dump_json(link_value(link, "libreqos")) : ""},
        {"infrastructure", link.infrastructure.empty() ? "" : dump_json(link_value(link, "infrastructure"))},
        {"unlisted-prefix",
         link.unlisted_prefix == Link{}.unlisted_prefix ? "" : dump_json(link.unlisted_prefix)},
        {"unlisted", unlisted_plan.empty() ? "" : dump_json(unlisted_plan)}};
    for (const Direction direction : both_directions) {
        const Settings& settings = link.settings[direction];
        members.push_back(
            {name_of(direction), dump_json(to_keywords(settings)), dump_json(to_json(settings))});
    }
    return members;
}

/// A direction's object as it is `written`, changed only in the keys where it differs from `wanted`, which
/// has every key.
Json with_fewest_changes(const Json& written, const Json& wanted) {
    const auto meaning_of = [](const Json& object) {
        Warnings ignored;
        return to_json(apply_json({}, object, "", ignored));
    };
    const Json before = meaning_of(written);
    Json result = Json::object();
    for (const auto& member : wanted.items()) {
        if (before.value(member.key(), Json{}) != member.value()) {
            result[member.key()] = member.value();
        } else if (written.contains(member.key())) {
            result[member.key()] = written[member.key()];
        }
    }
    // One key may imply another, as an overhead ends raw mode.
    return meaning_of(result) == wanted ? result : wanted;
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
            warnings.push_back(never_loaded(path));
        } else {
            throw changed_in_both(path);
        }
    }
}

}  // namespace

std::size_t start_of_link(std::string_view text, std::size_t link) {
    return Outline::at(text, Outline::at(text, 0).find("links")->value).elements.at(link).value;
}

// Settings keep the form that their writer chose, keywords or an object.
void replace_member(std::string& text, std::size_t link, std::string_view key, const std::string& value,
                    const std::string& as_object) {
    const Outline outline = Outline::at(text, start_of_link(text, link));
    OutlineEdits edits;
    if (const Element* member = outline.find(key)) {
        auto& replacement = edits.changed[static_cast<std::size_t>(member - outline.elements.data())];
        if (text[member->value] == '{' && !as_object.empty()) {
            replacement = rewritten_value(
                text, *member, with_fewest_changes(parsed_value(text, *member), Json::parse(as_object)));
        } else if (!value.empty()) {
            replacement = rewritten_value(text, *member, Json::parse(value));
        }
    } else {
        edits.added.push_back(fmt::format("\"{}\": {}", key, value));
    }
    edit_outline(text, outline, edits);
}

UsageError changed_in_both(const std::string& path) {
    return UsageError{
        path +
        " has been changed both in the file and while running, and `cakewire reload` would take the file's"};
}

std::string never_loaded(const std::string& path) {
    return path + " has an edit that was never loaded; it stays in the file, and is not in force";
}

std::string rewrite_configuration(std::string_view old_bytes, const Configuration& loaded,
                                  const Configuration& running, Warnings& warnings) {
    if (text::trimmed(old_bytes).empty()) return to_file_text(to_json(running));
    std::string text = text::decode_text(old_bytes);
    Warnings ignored;
    const auto [file, subscribers_in_file] = read_contents(text, ignored);
    constexpr const char* other_links = "its links are no longer the ones that are running";
    if (file.links.size() != running.links.size()) throw UsageError{other_links};
    std::set<std::size_t> places;
    for (std::size_t index = 0; index < running.links.size(); ++index) {
        const std::size_t place = place_in_file(file, loaded.links.at(index), index);
        if (places.contains(place)) throw UsageError{other_links};
        places.insert(place);
        const Subscribers& before = loaded.links[index].subscribers;
        const Subscribers& after = running.links[index].subscribers;
        merge_link(text, place,
                   {members_of(file.links[place], subscribers_in_file[place].unlisted.value_or("")),
                    members_of(loaded.links[index], before.unlisted_plan()),
                    members_of(running.links[index], after.unlisted_plan())},
                   warnings);
        merge_subscribers(text, place, subscribers_in_file[place], before, after, warnings);
    }
    // Two edits that are each sound may clash, as when both give out one address.
    if (!warnings.empty()) parse_configuration(text, ignored);
    return text;
}

}  // namespace cakewire::config
