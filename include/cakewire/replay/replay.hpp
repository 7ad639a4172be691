// Passes a capture through one direction in virtual time. Only the backlog is held in memory.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "cakewire/pipeline/setup.hpp"
#include "cakewire/queue/memory.hpp"
#include "cakewire/queue/stats.hpp"
#include "cakewire/replay/time_series.hpp"
#include "cakewire/sense/tap_reader.hpp"

namespace cakewire::replay {

struct Job {
    std::string input;   ///< "-" is standard input
    std::string output;  ///< "-" is standard output; empty writes nothing
    pipeline::Setup setup;
    std::optional<std::uint32_t> mtu{};  ///< see wire::Segmenter
    std::uint64_t seed = 1;
    /// Called now and then with the frames read so far, and the part of the file that they are, if known.
    std::function<void(std::uint64_t, std::optional<double>)> on_progress{};
    Direction direction = Direction::up;
    ByteSize capacity = queue::unlimited_memory;  ///< at least the memory limit of every setup
    /// Called as the capture starts, and as each minute of its clock does. Returns a setup if another is due.
    std::function<std::optional<pipeline::Setup>(Instant)> on_minute{};
};

struct Outcome {
    queue::Stats stats;
    sense::TinDelays delays;
    Duration span{};          ///< from the first arrival to the last departure
    Histogram round_trips{};  ///< between the ends of the flows, as the capture itself shows them
    TimeSeries time_series{};
    Instant ended{};  ///< on the capture's clock
    std::vector<std::string> warnings{};
};

Outcome run(const Job& job);

}  // namespace cakewire::replay
