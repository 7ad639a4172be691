#include "cakewire/sense/change_watch.hpp"

#include "signs.hpp"

namespace cakewire::sense {
namespace {

void mark_stale(History& history) {
    for (Second& second : history) second.is_stale = true;
}

}  // namespace

bool ChangeWatch::note_change(History& history, Instant now) {
    constexpr std::size_t most_in_a_minute = 8;
    // The commands for the two directions count as one change.
    constexpr Duration one_change = 250ms;
    if (recent_changes_.empty() || now - recent_changes_.back() >= one_change) recent_changes_.push_back(now);
    while (recent_changes_.size() > most_in_a_minute + 1 || now - recent_changes_.front() > 1min)
        recent_changes_.pop_front();
    if (recent_changes_.size() > most_in_a_minute) return false;
    mark_stale(history);
    drain_ = Drain{};
    return true;
}

void ChangeWatch::annotate(History& history) {
    constexpr Duration least_fall = 5ms;
    if (!drain_) return;
    Second& second = history.back();
    const Duration delay = second.line ? second.line->added.total : Duration::max();
    if (drain_->lowest && delay > *drain_->lowest - least_fall) {
        if (++drain_->seconds_without_fall == seconds_needed) drain_.reset();
        return;
    }
    const bool has_drained = drain_->lowest && !second.is_delayed();
    mark_stale(history);
    drain_ = Drain{delay};
    if (!has_drained) return;
    second.is_stale = false;
    drain_.reset();
}

}  // namespace cakewire::sense
