// RFC 2544's throughput: the highest rate at which no frame is lost, or no more than a tolerance.
#pragma once

#include <functional>

#include "cakewire/generator/trial.hpp"

namespace cakewire::generator {

struct Search {
    std::vector<Trial> trials;
    std::optional<std::size_t> best;  ///< the fastest trial within the tolerance
};

/// Starts at `highest`, and halves the range until it is within 1%, or a dozen trials have run.
Search search_throughput(Rate highest, double tolerated_loss_percent,
                         const std::function<Trial(Rate)>& run_trial);

}  // namespace cakewire::generator
