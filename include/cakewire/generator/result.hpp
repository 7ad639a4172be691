// Trials as JSON, and that JSON as a table.
#pragma once

#include "cakewire/config/json.hpp"
#include "cakewire/generator/trial.hpp"

namespace cakewire::generator {

Json trial_json(const Trial& trial);

/// `result` has "trials", and after a search also "throughput" and "loss_tolerance_percent".
std::string result_table(const Json& result);

}  // namespace cakewire::generator
