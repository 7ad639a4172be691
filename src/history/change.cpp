// One change, in words and as JSON.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "cakewire/history/change_log.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::history {
namespace {

std::string brief(const Json& value) {
    constexpr std::size_t longest_bytes = 60;
    if (value.is_null() || value.empty()) return "none";
    if (value.is_boolean()) return value ? "on" : "off";
    std::string whole = value.is_string() ? value.get<std::string>() : config::dump_json(value);
    if (value.is_array() && std::all_of(value.begin(), value.end(), std::mem_fn(&Json::is_string)))
        whole = fmt::format("{}", fmt::join(value.get<std::vector<std::string>>(), " "));
    return std::string{text::shortened(whole, longest_bytes)} + (whole.size() > longest_bytes ? "..." : "");
}

/// As in "down 5mbit -> 2mbit", for each key whose value differs.
std::string keys_that_differ(const Json& before, const Json& after) {
    Json keys = before;
    keys.update(after);
    std::vector<std::string> parts;
    for (const auto& member : keys.items()) {
        const Json old_value = before.value(member.key(), Json{});
        const Json new_value = after.value(member.key(), Json{});
        if (old_value != new_value)
            parts.push_back(fmt::format("{} {} -> {}", member.key(), brief(old_value), brief(new_value)));
    }
    return fmt::format("{}", fmt::join(parts, ", "));
}

std::string rules_that_differ(const Json& before, const Json& after) {
    const auto only_in = [](const Json& one, const Json& other) {
        Json names = Json::array();
        for (const Json& rule : one) {
            if (std::find(other.begin(), other.end(), rule) == other.end())
                names.push_back(rule.value("name", "(unnamed)"));
        }
        return names;
    };
    const Json gone = only_in(before, after);
    const Json come = only_in(after, before);
    if (gone == come) return gone.empty() ? "in another order" : "edited " + brief(gone);
    return brief(gone) + " -> " + brief(come);
}

Json as_object(const Json& keywords) {
    config::Warnings already_given;
    return config::to_json(config::apply_json({}, keywords, "", already_given));
}

std::string words_of(const config::Edit& edit) {
    const std::string what = edit.item.words();
    if (edit.before.is_object() && edit.after.is_null()) return "removed " + what;
    if (edit.before.is_null() && edit.after.is_object()) {
        Json terms = edit.after;
        terms.erase("name");
        std::string words = "added " + what;
        for (const auto& term : terms.items())
            words += fmt::format(", {} {}", term.key(), brief(term.value()));
        return words;
    }
    if (edit.before.is_object()) return what + ": " + keys_that_differ(edit.before, edit.after);
    if (text::is_one_of(edit.item.key, {"up", "down"})) {
        const Json before = as_object(edit.before);
        const Json after = as_object(edit.after);
        const bool is_same_discipline = before.at("discipline") == after.at("discipline");
        return what + ": " +
               (is_same_discipline ? keys_that_differ(before, after)
                                   : brief(before["discipline"]) + " -> " + brief(edit.after));
    }
    if (edit.item.key == "rules") return "rules: " + rules_that_differ(edit.before, edit.after);
    return fmt::format("{}: {} -> {}", what, brief(edit.before), brief(edit.after));
}

}  // namespace

std::string Change::summary() const {
    constexpr std::size_t most_named = 3;
    if (unkept_edits != 0) return fmt::format("{} things, which are too many to keep", unkept_edits);
    std::vector<std::string> parts;
    for (const config::Edit& edit : std::span{edits}.first(std::min(edits.size(), most_named)))
        parts.push_back(words_of(edit));
    if (edits.size() > most_named) parts.push_back(fmt::format("and {} more", edits.size() - most_named));
    if (edits.empty()) parts.emplace_back("nothing, as later changes had replaced it");
    return text::with_spaces_for_controls(fmt::format("{}", fmt::join(parts, "; ")));
}

std::vector<config::Edit> Change::reversed() const {
    std::vector<config::Edit> back;
    back.reserve(edits.size());
    for (const config::Edit& edit : edits) back.push_back(edit.reversed());
    return back;
}

Json to_json(const Change& change, std::size_t most_edits) {
    Json edits = Json::array();
    for (const config::Edit& edit : std::span{change.edits}.first(std::min(most_edits, change.edits.size())))
        edits.push_back(config::to_json(edit));
    const std::size_t unlisted = change.unkept_edits + change.edits.size() - edits.size();
    return {{"revision", change.revision},
            {"time", to_unix(change.time)},
            {"maker", change.maker},
            {"method", change.method},
            {"state", Change::state_names.at(static_cast<std::size_t>(change.state))},
            {"undoes", change.undoes == 0 ? Json{} : Json(change.undoes)},
            {"summary", change.summary()},
            {"edits", std::move(edits)},
            {"more_edits", unlisted}};
}

Change change_from(const Json& json) {
    const auto* const state = std::ranges::find(Change::state_names, json.at("state").get<std::string>());
    Change change{.revision = json.at("revision"),
                  .time = from_unix(json.at("time")),
                  .maker = json.at("maker"),
                  .method = json.at("method"),
                  .unkept_edits = json.at("more_edits"),
                  .undoes = json.at("undoes").is_null() ? 0 : json["undoes"].get<Revision>(),
                  .state = state == Change::state_names.end()
                               ? Change::State::lapsed
                               : static_cast<Change::State>(state - Change::state_names.begin())};
    for (const Json& edit : json.at("edits")) change.edits.push_back(config::edit_from(edit));
    return change;
}

}  // namespace cakewire::history
