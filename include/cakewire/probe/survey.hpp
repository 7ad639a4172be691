// Decides which streams to send along one direction, and what they show. The survey reaches the network only
// through a Path, so tests can run it on a simulated line.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "cakewire/base/direction.hpp"
#include "cakewire/probe/stream.hpp"
#include "cakewire/probe/tada.hpp"
#include "cakewire/queue/settings.hpp"

namespace cakewire::probe {

/// A field that is left empty could not be measured, and a note says why.
struct Findings {
    /// The keywords to shape this direction with; empty without a capacity.
    [[nodiscard]] std::string settings(Direction direction) const;
    /// Makes settings() leave the framing alone, if the direction that `shaper` is from has been given one.
    void keep_framing_of(const queue::ShaperSettings& shaper);

    QueueKind queue = QueueKind::unknown;
    QueueKind by_tada = QueueKind::unknown;  ///< what the paper's rules alone say
    std::optional<bool> flow_queueing;
    std::optional<bool> ecn_marked;
    std::optional<double> depth_ms;
    std::optional<queue::ShaperSettings> line;  ///< the line's whole rate, and its framing
    bool framing_resolved = false;              ///< if not, `line` errs high
    std::optional<queue::ShaperSettings> kept_framing;
    bool cross_traffic = false;
    std::vector<std::string> notes;
    Overload overload;
    std::vector<DelayPoint> sparse_points;
};

struct Budget {
    Duration time = 85s;
    ByteSize bytes{4'000'000'000};
};

Findings survey(Path& path, Budget budget, const std::function<void(const std::string&)>& progress);

}  // namespace cakewire::probe
