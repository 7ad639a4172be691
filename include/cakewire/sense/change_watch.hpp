// Marks the seconds that say nothing of the settings in force: those before a change, and those in which the
// old settings' queue is still draining.
#pragma once

#include "cakewire/sense/history.hpp"

namespace cakewire::sense {

class ChangeWatch {
public:
    /// Marks the whole history as stale, and returns true. Does neither if changes keep coming, as they do
    /// from a script that steers the rate, since there would then never be a verdict.
    bool note_change(History& history, Instant now);
    /// Call this as each second is added.
    void annotate(History& history);

private:
    struct Drain {
        std::optional<Duration> lowest{};  ///< nothing until the second of the change has ended
        std::ptrdiff_t seconds_without_fall = 0;
    };

    std::deque<Instant> recent_changes_;
    std::optional<Drain> drain_;
};

}  // namespace cakewire::sense
