#include "cakewire/config/edits.hpp"

#include <fmt/core.h>

#include "cakewire/config/link_keys.hpp"
#include "cakewire/config/subscribers_json.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::config {
namespace {

/// Marks an entry that came from LibreQoS's files, so that putting it back does not make it the file's own.
constexpr const char* imported_mark = "imported";

std::optional<Holder> holder_under(std::string_view key) {
    for (const Holder holder : all_holders) {
        if (key == list_key_of(holder)) return holder;
    }
    return std::nullopt;
}

Json value_in(const Link& link, const Item& item) {
    if (const std::optional<Holder> holder = holder_under(item.key)) {
        const std::optional<Entry> entry = link.subscribers.find(*holder, item.name);
        if (!entry) return nullptr;
        Json json = to_json(*entry, *holder);
        if (entry->is_imported) json[imported_mark] = true;
        return json;
    }
    if (item.key == "names") return link.names.contains(item.name) ? Json(link.names.at(item.name)) : Json{};
    if (item.key == "unlisted")
        return link.subscribers.unlisted() == 0 ? Json{} : Json(link.subscribers.unlisted_plan());
    return item.key == "name" ? Json(link.name) : link_value(link, item.key);
}

void put_entry(SubscriberChanges& changes, Holder holder, const Edit& edit, Warnings& warnings) {
    if (edit.after.is_null()) {
        changes.of(holder).removed.push_back(edit.item.name);
        return;
    }
    Json entry = edit.after;
    const bool is_imported = entry.erase(imported_mark) != 0;
    const Json list = holder == Holder::plan ? Json{{edit.item.name, entry}} : Json::array({entry});
    std::vector<Entry>& entries = changes.of(holder).set;
    entries.push_back(read_subscribers({{edit.item.key, list}}, warnings).of(holder).set.at(0));
    entries.back().is_imported = is_imported;
}

/// Returns how many of the edits were this link's.
std::size_t edit_link(Link& link, std::span<const Edit> edits, Warnings& warnings) {
    const std::string name = link.name;
    SubscriberChanges changes;
    std::size_t count = 0;
    for (const Edit& edit : edits) {
        if (edit.item.link != name) continue;
        ++count;
        const std::string& key = edit.item.key;
        if (const std::optional<Holder> holder = holder_under(key)) {
            put_entry(changes, *holder, edit, warnings);
        } else if (key == "unlisted") {
            changes.unlisted = edit.after.is_null() ? "" : edit.after.get<std::string>();
        } else if (key == "name") {
            link.name = edit.after;
        } else if (key == "names") {
            link.names = with_names(link.names, {{edit.item.name, edit.after}});
        } else {
            if (text::is_one_of(key, {"up", "down"})) link.settings[parse_direction(key)] = {};
            read_link_key(link, key, edit.after, "", warnings);
        }
    }
    if (!changes.empty()) link.subscribers = link.subscribers.with(changes);
    return count;
}

}  // namespace

std::string Item::words() const {
    if (const std::optional<Holder> holder = holder_under(key))
        return fmt::format("{} {}", name_of(*holder), text::in_quotes(name));
    return key == "names" ? "the name of " + name : key;
}

Json value_of(const Configuration& configuration, const Item& item) {
    const auto link = std::ranges::find(configuration.links, item.link, &Link::name);
    return link == configuration.links.end() ? Json{} : value_in(*link, item);
}

std::vector<Edit> edits_between(const Link& before, const Link& after, const SubscriberChanges& touched) {
    std::vector<Edit> edits;
    const auto compare = [&](std::string_view key, const std::string& name = "") {
        const Item item{after.name, std::string{key}, name};
        Edit edit{item, value_in(before, item), value_in(after, item)};
        if (edit.before != edit.after) edits.push_back(std::move(edit));
    };
    compare("name");
    for (const std::string_view key : simple_link_keys) {
        if (key != "names") compare(key);
    }
    for (const auto& [address, name] : before.names) compare("names", address);
    for (const auto& [address, name] : after.names) {
        if (!before.names.contains(address)) compare("names", address);
    }
    compare("unlisted");
    for (const Holder holder : all_holders) {
        for (const Entry& entry : touched.of(holder).set) compare(list_key_of(holder), entry.name);
        for (const std::string& name : touched.of(holder).removed) compare(list_key_of(holder), name);
    }
    return edits;
}

Configuration with_edits(Configuration configuration, std::span<const Edit> edits, Warnings& warnings) {
    std::size_t done = 0;
    for (Link& link : configuration.links) done += edit_link(link, edits, warnings);
    if (done != edits.size()) throw UsageError{"its link has another name now, or is gone"};
    return configuration;
}

Json to_json(const Edit& edit) {
    return {{"link", edit.item.link},
            {"key", edit.item.key},
            {"name", edit.item.name.empty() ? Json{} : Json(edit.item.name)},
            {"old", edit.before},
            {"new", edit.after}};
}

Edit edit_from(const Json& json) {
    const Json& name = json.at("name");
    return {{json.at("link"), json.at("key"), name.is_null() ? "" : name.get<std::string>()},
            json.at("old"),
            json.at("new")};
}

}  // namespace cakewire::config
