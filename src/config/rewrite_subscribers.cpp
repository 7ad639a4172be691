// Saves subscribers, sites and plans by name, so that all the others keep their text and their comments.
#include <fmt/core.h>

#include <unordered_set>

#include "cakewire/config/subscribers_json.hpp"
#include "cakewire/text/text.hpp"
#include "file_contents.hpp"
#include "json_outline.hpp"
#include "rewrite_value.hpp"

namespace cakewire::config {
namespace {

struct EntryEdits {
    std::map<std::size_t, std::optional<Json>> changed;  ///< by place; nothing for an entry that is removed
    std::vector<std::string> added;
};

/// A three-way merge of one list.
class EntryMerger {
public:
    EntryMerger(Holder holder, const std::vector<Entry>& in_file, const Subscribers& loaded, std::string path)
        : holder_{holder}, in_file_{in_file}, loaded_{loaded}, path_{std::move(path)} {
        for (std::size_t place = 0; place < in_file.size(); ++place) places_[in_file[place].name] = place;
    }

    /// `running` is nothing for an entry that has been removed.
    void change(const std::string& name, const std::optional<Entry>& running) {
        changed_.insert(name);
        const std::optional<Entry> written = in_file(name);
        if (written == running) return;
        if (written != as_loaded(name)) throw changed_in_both(path_ + " " + text::in_quotes(name));
        if (!running) {
            edits.changed[places_.at(name)] = std::nullopt;
        } else if (written) {
            edits.changed[places_.at(name)] = to_json(*running, holder_);
        } else {
            const std::string key = holder_ == Holder::plan ? dump_json(name) + ": " : "";
            edits.added.push_back(key + dump_json(to_json(*running, holder_)));
        }
    }

    /// Call this after every change().
    [[nodiscard]] bool has_edits_never_loaded() const {
        std::size_t shared = 0;
        for (const Entry& entry : in_file_) {
            if (changed_.contains(entry.name)) continue;
            if (as_loaded(entry.name) != entry) return true;
            ++shared;
        }
        std::size_t loaded = 0;
        loaded_.for_each(holder_, [&](const Entry& entry) {
            if (!entry.is_imported && !changed_.contains(entry.name)) ++loaded;
        });
        return loaded != shared;
    }

    EntryEdits edits;

private:
    [[nodiscard]] std::optional<Entry> in_file(const std::string& name) const {
        const auto place = places_.find(name);
        if (place == places_.end()) return std::nullopt;
        return in_file_[place->second];
    }

    [[nodiscard]] std::optional<Entry> as_loaded(const std::string& name) const {
        std::optional<Entry> entry = loaded_.find(holder_, name);
        if (entry && entry->is_imported) entry.reset();
        return entry;
    }

    Holder holder_;
    const std::vector<Entry>& in_file_;
    const Subscribers& loaded_;
    std::string path_;
    std::unordered_map<std::string_view, std::size_t> places_;
    std::unordered_set<std::string> changed_;
};

void edit_entries(std::string& text, std::size_t link, Holder holder, const EntryEdits& edits) {
    if (edits.changed.empty() && edits.added.empty()) return;
    const std::string key = list_key_of(holder);
    if (Outline::at(text, start_of_link(text, link)).find(key) == nullptr)
        replace_member(text, link, key, holder == Holder::plan ? "{}" : "[]");
    const Outline members = Outline::at(text, start_of_link(text, link));
    const Outline entries = Outline::at(text, members.find(key)->value);
    OutlineEdits in_text{.added = edits.added};
    for (const auto& [place, entry] : edits.changed) {
        auto& replacement = in_text.changed[place];
        if (entry) replacement = rewritten_value(text, entries.elements.at(place), *entry);
    }
    edit_outline(text, entries, in_text);
}

}  // namespace

void merge_subscribers(std::string& text, std::size_t link, const SubscriberChanges& in_file,
                       const Subscribers& loaded, const Subscribers& running, Warnings& warnings) {
    const SubscriberChanges changes = loaded.changes_to(running);
    for (const Holder holder : all_holders) {
        const std::string path = fmt::format("links[{}].{}s", link, name_of(holder));
        EntryMerger merger{holder, in_file.of(holder).set, loaded, path};
        for (const Entry& entry : changes.of(holder).set) merger.change(entry.name, entry);
        for (const std::string& name : changes.of(holder).removed) {
            merger.change(name, std::nullopt);
            if (!loaded.find(holder, name).value().is_imported) continue;
            add_warning(warnings,
                        fmt::format("{} {} is still in LibreQoS's files, so a reload brings it back",
                                    name_of(holder), text::in_quotes(name)));
        }
        edit_entries(text, link, holder, merger.edits);
        if (merger.has_edits_never_loaded()) warnings.push_back(never_loaded(path));
    }
}

}  // namespace cakewire::config
