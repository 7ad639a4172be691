#include "cakewire/history/change_log.hpp"

#include <fmt/core.h>

#include <set>

namespace cakewire::history {
namespace {

std::set<config::Item> items_of(std::span<const config::Edit> edits) {
    std::set<config::Item> items;
    for (const config::Edit& edit : edits) items.insert(edit.item);
    return items;
}

/// An undoing and the change that it undid cancel out, once the undoing is past any trial.
bool is_undoable(const Change& change) {
    return change.state == Change::State::on_trial ||
           (change.state == Change::State::in_force && change.undoes == 0);
}

/// The keys of an object may have been written in another order.
bool are_alike(const Json& one, const Json& other) { return nlohmann::json(one) == nlohmann::json(other); }

/// Counts only the changes of one item alone, past any trial.
std::optional<config::Item> item_changed_too_often(const std::deque<SharedChange>& changes) {
    constexpr int most_of_one_item = 100;
    std::map<config::Item, int> counts;
    for (const SharedChange& change : changes) {
        if (change->edits.size() != 1 || change->state == Change::State::on_trial) continue;
        const config::Item& item = change->edits.front().item;
        ++counts[item];
        if (counts[item] > most_of_one_item) return item;
    }
    return std::nullopt;
}

}  // namespace

// Walks back from the running values, as if each change were being undone.
void ChangeLog::recall(const std::vector<SharedChange>& changes, const config::Configuration& running) {
    for (const SharedChange& recalled : changes) {
        Change change = *recalled;
        change.revision = std::max(change.revision, revision_ + 1);
        revision_ = change.revision;
        changes_.push_back(std::make_shared<Change>(std::move(change)));
    }
    oldest_base_ = changes_.empty() ? 0 : changes_.front()->revision - 1;
    make_room();

    std::map<config::Item, Json> earlier;
    const auto holds = [&](const config::Edit& edit) {
        const auto known = earlier.find(edit.item);
        return are_alike(edit.after, known == earlier.end() ? value_of(running, edit.item) : known->second);
    };
    for (std::size_t index = changes_.size(); index != 0; --index) {
        const SharedChange change = changes_[index - 1];
        if (change->state == Change::State::lapsed) continue;
        if (std::ranges::all_of(change->edits, holds)) {
            for (const config::Edit& edit : change->edits) earlier[edit.item] = edit.before;
            if (change->state == Change::State::on_trial) confirm(change->revision);
            continue;
        }
        set_state(change->revision, Change::State::lapsed);
        set_state(change->undoes, Change::State::in_force);
        oldest_base_ = revision_ + 1;
    }
    revision_ = std::max(revision_, oldest_base_);
}

void ChangeLog::require_untouched_since(Revision base, std::span<const config::Edit> edits) const {
    constexpr const char* way_out = "look at the settings as they are now, and make the change again";
    if (base > revision_ || base < oldest_base_)
        throw std::runtime_error{
            fmt::format("what has changed since revision {} is not known; {}", base, way_out)};
    const std::set<config::Item> items = items_of(edits);
    for (const SharedChange& change : latest_first()) {
        if (change->revision <= base) return;
        const auto clash =
            std::ranges::find_if(change->edits, [&](const auto& edit) { return items.contains(edit.item); });
        if (clash == change->edits.end() && change->unkept_edits == 0) continue;
        throw std::runtime_error{fmt::format("{} has changed {} meanwhile, in change {}; {}", change->maker,
                                             change->unkept_edits == 0 ? clash->item.words() : "many things",
                                             change->revision, way_out)};
    }
}

SharedChange ChangeLog::to_undo(std::optional<Revision> revision) const {
    const std::vector<SharedChange> all = latest_first();
    const auto found = std::ranges::find_if(all, [&](const SharedChange& change) {
        return revision ? change->revision == revision : is_undoable(*change);
    });
    if (found == all.end() && !revision) throw std::runtime_error{"there is no change to undo"};
    if (found == all.end() || !is_undoable(**found))
        throw UsageError{
            fmt::format("change {} is not one that stands; `cakewire changes` lists them", *revision)};
    const Change& change = **found;
    if (change.unkept_edits != 0) {
        throw std::runtime_error{fmt::format(
            "change {} touched {} things, and old values are kept for only {}; reload an earlier file",
            change.revision, change.unkept_edits, most_edits_in_one)};
    }
    const std::vector<SharedChange> trials = on_trial();
    if (!trials.empty() && trials.front()->revision > change.revision)
        throw std::runtime_error{"a later change is on trial; confirm or undo that first"};
    if (retreat_from(change).size() != change.edits.size()) {
        throw std::runtime_error{fmt::format(
            "a later change has touched the same things as change {}; undo that first", change.revision)};
    }
    return *found;
}

std::vector<SharedChange> ChangeLog::on_trial() const {
    std::vector<SharedChange> found;
    for (const SharedChange& change : latest_first()) {
        if (change->state == Change::State::on_trial) found.push_back(change);
    }
    return found;
}

std::vector<config::Edit> ChangeLog::retreat_from(const Change& change) const {
    std::set<config::Item> built_upon;
    for (const SharedChange& later : changes_) {
        if (later->revision > change.revision && is_undoable(*later) &&
            later->state != Change::State::on_trial)
            built_upon.merge(items_of(later->edits));
    }
    std::vector<config::Edit> edits = change.reversed();
    std::erase_if(edits, [&](const config::Edit& edit) { return built_upon.contains(edit.item); });
    return edits;
}

SharedChange ChangeLog::add(Change change) {
    change.id = static_cast<std::int64_t>(ids_.next() >> 1U);
    change.revision = ++revision_;
    const auto undone = std::ranges::find(changes_, change.undoes, &Change::revision);
    if (undone != changes_.end()) set_state((*undone)->undoes, Change::State::in_force);
    set_state(change.undoes, Change::State::undone);
    auto added = std::make_shared<const Change>(std::move(change));
    changes_.push_back(added);
    unwritten_.push_back(added);
    make_room();
    return added;
}

// The archive's thread may be reading a change, so a new state takes a copy.
void ChangeLog::set_state(Revision revision, Change::State state) {
    const auto found = std::ranges::find(changes_, revision, &Change::revision);
    if (found == changes_.end()) return;
    Change change = **found;
    change.state = state;
    *found = std::make_shared<Change>(std::move(change));
    unwritten_.push_back(*found);
}

// A script such as cake-autorate sets one thing ten times a second. The earlier changes of that thing make
// room, so that all others stay. Later ones still show that thing as touched.
void ChangeLog::make_room() {
    std::size_t edits = 0;
    for (const SharedChange& change : changes_) edits += change->edits.size();
    while (changes_.size() > most_changes || edits > most_edits) {
        const std::optional<config::Item> flooded = item_changed_too_often(changes_);
        const bool is_flood = flooded.has_value();
        const auto oldest = std::ranges::find_if(changes_, [&](const SharedChange& change) {
            return change->state != Change::State::on_trial &&
                   (!is_flood || (change->edits.size() == 1 && change->edits.front().item == flooded));
        });
        if (oldest == changes_.end()) return;
        edits -= (*oldest)->edits.size();
        if (!is_flood) oldest_base_ = std::max(oldest_base_, (*oldest)->revision);
        unwritten_.push_back(
            std::make_shared<Change>(Change{.id = (*oldest)->id, .state = Change::State::forgotten}));
        changes_.erase(oldest);
    }
}

}  // namespace cakewire::history
