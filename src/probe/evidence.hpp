// Turns recordings into queueing delays and rates, with no clock and no system call.
#pragma once

#include <optional>

#include "cakewire/probe/stream.hpp"
#include "cakewire/probe/tada.hpp"

namespace cakewire::probe {

/// The one-way delay of the empty path. The baseline also absorbs the offset between the two clocks, and
/// their drift.
class Baseline {
public:
    /// `idle` holds streams too light to queue, from the start and the end; `all` holds every stream.
    Baseline(std::span<const Recording> idle, std::span<const Recording> all);

    [[nodiscard]] double queue_ms(const Sample& sample) const { return undrifted_ms(sample) - floor_ms_; }
    /// The queueing delays of the stream itself, or with `sparse` of the small packets beside it.
    [[nodiscard]] std::vector<DelayPoint> points(const Recording& recording, bool sparse = false) const;

private:
    [[nodiscard]] double undrifted_ms(const Sample& sample) const;

    Sample origin_;
    double drift_ = 0;
    double floor_ms_ = 0;
};

double loss_of(const Recording& recording);

/// The time that the bottleneck took for each packet. Returns nothing if too few arrived, or the sender was
/// no faster.
std::optional<double> seconds_a_packet(const Recording& recording);

}  // namespace cakewire::probe
