// The snapshot in Prometheus's text format. No label holds an address, so the configuration bounds the number
// of series.
#pragma once

#include "cakewire/report/snapshot.hpp"

namespace cakewire::report {

std::string metrics_text(const Snapshot& snapshot);

}  // namespace cakewire::report
