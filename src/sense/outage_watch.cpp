#include "cakewire/sense/outage_watch.hpp"

#include "signs.hpp"

namespace cakewire::sense {
namespace {

/// A router may wait for a good part of this between two tries.
constexpr std::size_t seconds_of_discovery = 120;

bool has_request(const Second& second) { return second.directions.up.unicast.requests != 0; }
bool has_discovery(const Second& second) { return second.directions.up.pppoe.discoveries != 0; }

}  // namespace

// One host that is dead says nothing of the line, so no other may have been heard for a while.
void OutageWatch::annotate(History& history) {
    constexpr std::size_t seconds_of_silence = 8;
    constexpr std::ptrdiff_t seconds_with_requests = 4;
    if (history.back().directions.down.pppoe.in_sessions != 0) uses_pppoe_ = true;
    if (has_answer(history)) {
        seconds_without_answer_ = 0;
        is_in_outage_ = false;
    } else if (++seconds_without_answer_ >= seconds_of_silence && !is_in_outage_) {
        const auto unanswered =
            last_seconds(history, std::min(seconds_without_answer_, seconds_of_discovery));
        is_in_outage_ = std::ranges::count_if(last_seconds(history, seconds_of_silence), has_request) >=
                            seconds_with_requests ||
                        std::ranges::count_if(unanswered, has_discovery) >= seconds_needed;
    }
    history.back().is_in_outage = is_in_outage_;
}

bool OutageWatch::has_answer(const History& history) const {
    const PerDirection<DirectionSummary>& newest = history.back().directions;
    if (newest.up.one_sided != 0 || newest.down.pppoe.in_sessions != 0) return true;
    if (newest.down.unicast.packets == 0) return false;
    // While the router seeks a session, what comes outside of one is from the modem itself.
    return !uses_pppoe_ || std::ranges::none_of(last_seconds(history, seconds_of_discovery), has_discovery);
}

}  // namespace cakewire::sense
