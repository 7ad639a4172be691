// What a visitor may see of the snapshot: each link's verdicts and totals.
//
// It is built up from numbers and fixed sentences, and is never the owner's view with parts taken out. So
// nothing that is added to the owner's view can reach a visitor. The only text from outside is each link's
// name.
#pragma once

#include "cakewire/report/snapshot.hpp"

namespace cakewire::report {

/// Each field is at the same path as in stats_json(), if that has it.
Json visitor_json(const Snapshot& snapshot);

}  // namespace cakewire::report
