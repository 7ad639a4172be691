#include "cakewire/generator/search.hpp"

namespace cakewire::generator {

Search search_throughput(Rate highest, double tolerated_loss_percent,
                         const std::function<Trial(Rate)>& run_trial) {
    constexpr std::size_t most_trials = 12;
    Search search;
    std::uint64_t passing = 0;
    std::uint64_t failing = 0;
    for (Rate rate = highest; search.trials.size() < most_trials; rate = Rate{(passing + failing + 1) / 2}) {
        const Trial& trial = search.trials.emplace_back(run_trial(rate));
        const std::uint64_t sent = trial.sent_rate().bits_per_second;
        if (trial.lost_percent() <= tolerated_loss_percent) {
            if (!search.best || trial.sent_rate() > search.trials[*search.best].sent_rate())
                search.best = search.trials.size() - 1;
            passing = rate.bits_per_second;
        } else {
            failing = rate.limited() ? std::min(sent, rate.bits_per_second) : sent;
        }
        if (failing <= passing + failing / 100) break;
    }
    return search;
}

}  // namespace cakewire::generator
