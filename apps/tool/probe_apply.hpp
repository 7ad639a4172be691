// cakewire probe --apply.
#pragma once

#include "cakewire/probe/presentation.hpp"
#include "command.hpp"

namespace cakewire::tool {

/// Lifts the shaper's rates while `measure` runs, since the probe would otherwise measure those. They are put
/// back however it ends, short of SIGKILL. `measure` must own all that it uses. The findings keep any framing
/// that the link has been given.
probe::Report measure_unshaped(const os::CommandLine& line, const std::vector<Direction>& directions,
                               const std::function<probe::Report()>& measure);

/// Puts in force what has been found. Throws if a direction has no result; the other's is then in force.
void apply_findings(const os::CommandLine& line, const probe::Report& report);

}  // namespace cakewire::tool
