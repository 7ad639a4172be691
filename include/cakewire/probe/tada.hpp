// TADA's test (Kargar Bideh and others): were packets lost while the queue was still growing?
#pragma once

#include <span>
#include <vector>

#include "cakewire/base/units.hpp"

namespace cakewire::probe {

enum class QueueKind { unknown, tail_drop, aqm };

/// A packet that arrived, in the order of sending.
struct DelayPoint {
    double seconds = 0;             ///< when the packet was sent
    double delay_ms = 0;            ///< the time that it spent in the queue
    std::uint32_t lost_before = 0;  ///< packets lost between the previous point and this one
};

/// The value below which this fraction of `values` lie, or zero if there are none.
double quantile(std::vector<double> values, double fraction);
double delay_quantile(std::span<const DelayPoint> points, double fraction);

/// The paper's Algorithm 1, with its text's thresholds: how many of the points form the first increasing
/// part.
std::size_t first_increasing_part(std::span<const DelayPoint> points);

/// The paper's section 2.3. A stream that loses nothing has not filled any queue, and so gives unknown.
QueueKind tada_verdict(std::span<const DelayPoint> points);

using DelayStream = std::vector<DelayPoint>;

/// How deep a train of packets, sent back to back, filled the bottleneck's queue.
double depth_shown_ms(std::span<const DelayPoint> train);

/// What was sent to fill the queue.
struct Overload {
    std::vector<DelayStream> trains;
    std::vector<DelayStream> streams;  ///< each faster than the one before
};

struct QueueVerdict {
    QueueKind by_tada = QueueKind::unknown;  ///< what the paper's rules alone say
    QueueKind kind = QueueKind::unknown;
};

/// TADA's trend needs a queue that starts empty, which cross traffic spoils. So this also asks how full the
/// queue was at each loss, against the fullest that it has been: tail drop loses packets only at the brim.
QueueVerdict judge_queue(const Overload& overload, bool cross_traffic);

DelayStream joined(std::span<const DelayStream> streams);

}  // namespace cakewire::probe
