#include "cakewire/sense/sync_check.hpp"

#include <algorithm>

namespace cakewire::sense {
namespace {

/// A burst, or a backlog that a stall has left, is over sooner.
constexpr std::size_t seconds_of_proof = 3;

/// How many seconds have passed since the line was last silent for long enough to have resynced.
std::size_t seconds_since_silence(const History& history) {
    constexpr int shortest_resync_seconds = 5;
    const auto is_silent = [](const Second& second, bool) { return second.directions.down.packets == 0; };
    const auto silence =
        std::search_n(history.rbegin(), history.rend(), shortest_resync_seconds, true, is_silent);
    return static_cast<std::size_t>(silence - history.rbegin());
}

}  // namespace

std::optional<Rate> SyncCheck::contradiction(Rate sync, const History& history, std::uint64_t seconds) {
    if (sync != claimed_) {
        // The first reading says nothing of when the line took that rate.
        claimed_since_ = claimed_.limited() ? seconds : seconds - seconds_since_silence(history);
        claimed_ = sync;
        disproof_.reset();
    }
    if (disproof_) return disproof_;
    // The framing that we count may be more than the line's.
    constexpr double far_more = 1.5;
    // A new claim waits while the latest seconds speak against it, though those may be from before a resync.
    const std::uint64_t age = seconds - claimed_since_;
    const Rate carried = carried_in_last(std::max<std::uint64_t>(age, seconds_of_proof), history);
    if (carried <= sync.times(far_more)) return std::nullopt;
    if (age >= seconds_of_proof) disproof_ = carried;
    return carried;
}

Rate SyncCheck::carried_in_last(std::uint64_t count, const History& history) const {
    Rate most;
    for (std::size_t first = history.size() - std::min<std::size_t>(count, history.size());
         first + seconds_of_proof <= history.size(); ++first) {
        Rate least = carried_in(history[first]);
        for (std::size_t next = 1; next < seconds_of_proof; ++next)
            least = std::min(least, carried_in(history[first + next]));
        most = std::max(most, least);
    }
    return most;
}

// What arrives has crossed the line. What is sent may wait or be dropped in the modem, so it counts only
// while round trips come back with no queue in them.
Rate SyncCheck::carried_in(const Second& second) const {
    const bool has_crossed = direction_ == Direction::down || (second.line && !second.is_delayed());
    return has_crossed ? second.on_line(direction_) : Rate{};
}

}  // namespace cakewire::sense
