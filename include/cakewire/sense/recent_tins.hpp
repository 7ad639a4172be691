// What each tin has done in the last minute or so. The tins' own counters go by their places, as Linux's do,
// and so outlive a change of the tins. These start afresh when the tins get other names.
#pragma once

#include <deque>

#include "cakewire/sense/history.hpp"

namespace cakewire::sense {

struct RecentTin {
    std::uint64_t packets = 0;
    std::uint64_t drops = 0;  ///< filtered ACKs included
    std::uint64_t marks = 0;
    std::uint64_t l4s_marks = 0;
    Histogram delays{};
};

class RecentTins {
public:
    /// Call this with each new reading.
    void add(const Totals& totals, Instant now);

    /// Both need a reading to have been added.
    [[nodiscard]] Duration length(Instant now) const { return now - readings_.front().taken; }
    [[nodiscard]] RecentTin of_column(std::size_t column, const Totals& latest) const;

private:
    struct Reading {
        Instant taken;
        std::array<queue::TinStats, queue::most_tins> tins;
        TinDelays delays;
    };

    std::deque<Reading> readings_;  ///< some seconds apart, the oldest first
};

}  // namespace cakewire::sense
