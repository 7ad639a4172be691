// Prometheus's text format, made from the result of `stats` so that the two cannot disagree.
// No label holds an address, so the number of series is bounded by the configuration.
#pragma once

#include "cakewire/config/json.hpp"

namespace cakewire::report {

std::string metrics_text(const Json& stats);

}  // namespace cakewire::report
