// Lines whose capacity changes, and how well autorate follows them. A seed varies the line's rate, its round
// trip and the times of its changes, so that no one trace is what autorate is fitted to.
#pragma once

#include "traffic.hpp"

namespace cakewire::sim {

struct ChangingLine {
    std::string name;
    PerDirection<double> mbit;
    Duration round_trip;
    /// The part of `mbit` that the line carries, at this many seconds.
    std::function<double(double seconds, Random& random)> course;
    bool has_uploads = false;
    Congestion downloads = Congestion::cubic;
    Wrapping wrapping = Wrapping::none;  ///< with any, the box pings
    Duration jitter{};
    std::string keywords{};  ///< on top of the usual
};

struct Following {
    double used_percent = 0;
    double added_p95_ms = 0;
};

std::vector<ChangingLine> changing_lines();

/// Three flows in each loaded direction, for two minutes. Autorate may go from a tenth of `mbit` to twice it.
Following follow(const ChangingLine& line, std::uint64_t seed);

/// An hour of bursts, idleness and one-second outages on a steady, jittery line. Returns the rate of down at
/// the end, as a part of the capacity.
double rate_after_restless_hour(std::uint64_t seed);

}  // namespace cakewire::sim
