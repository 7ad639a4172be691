// Tells why round trips have grown: a queue of our traffic, one of traffic that goes round the box, or a
// longer route.
//
// Our traffic is blamed unless both directions are cleared, which takes evidence that what we send that way
// does not fill the line. A delay that is not ours is a queue if it rises and falls, and a route if it stays
// level.
#pragma once

#include "cakewire/sense/history.hpp"

namespace cakewire::sense {

class CauseFinder {
public:
    /// Call this as each second is added. Writes that second's `cause`, and its `most_without_queue`.
    void annotate(History& history);

    /// Whether the newest second has shown that the delay is a longer route.
    [[nodiscard]] bool route_has_changed() const { return route_has_changed_; }
    /// The queue that has been seen to stand, if any.
    [[nodiscard]] StandingQueue standing_queue() const;

private:
    /// A run of delayed seconds, which may have short gaps. Its counts are of seconds.
    struct Episode {
        /// What a direction carried just before, if that was steady and the delay then came abruptly.
        PerDirection<std::optional<DirectionSummary>> steady_before{};
        /// What a direction carried before its rate last changed, or else before the delay.
        PerDirection<Rate> carried_before{};
        std::vector<Second> standing{};  ///< the last few that were delayed throughout, the oldest first
        std::vector<bool> cleared{};     ///< for each of the last few, whether both directions were
        std::optional<unsigned> since_cleared{};
        std::optional<unsigned> since_swing{};
        unsigned length = 0;
        unsigned without_delay = 0;
        unsigned without_reading = 0;
        DelayCause cause = DelayCause::our_traffic;
    };

    void note_capacity(History& history);
    static Episode episode_after(const History& history);
    static void note_standing(Episode& episode, const Second& second);
    static void note_clearing(Episode& episode, const Second& second);
    static bool is_cleared(const Episode& episode, const Second& second, Direction direction);
    static bool is_route(const Episode& episode, const Second& second);

    PerDirection<Rate> most_without_queue_{};
    std::optional<Episode> episode_;
    bool route_has_changed_ = false;
};

}  // namespace cakewire::sense
