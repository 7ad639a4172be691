// Explains in the log why one link's frames are being lost, or are crossing unshaped, and what to do.
#pragma once

#include <set>

#include "lane_signals.hpp"
#include "port.hpp"

namespace cakewire::dataplane {

class LossWarnings {
public:
    explicit LossWarnings(std::string link_name) : link_name_{std::move(link_name)} {}

    /// Looks at one direction's counters. Each piece of advice is given only once.
    void check(Direction direction, const LaneSignals& signals, const Port& ingress, const Port& egress);
    /// For a port that reads a capture file.
    void check_file(const queue::Stats& stats, const Port& ingress);

private:
    void warn_once(const std::string& message);

    std::string link_name_;
    std::set<std::string> given_;
    PerDirection<std::uint64_t> unshaped_before_{};
};

}  // namespace cakewire::dataplane
