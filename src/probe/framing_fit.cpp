#include "cakewire/probe/framing_fit.hpp"

#include <cmath>

#include "cakewire/probe/tada.hpp"
#include "cakewire/queue/framing.hpp"

namespace cakewire::probe {
namespace {

struct Fit {
    queue::ShaperSettings settings;
    double error;  ///< the mean distance of the measured rates from the fitted one, as a fraction
};

/// Uses the median and absolute errors, so that one disturbed measurement does not pull the fit.
Fit fit_rate(std::span<const PacketTime> times, queue::Cells cells, std::int32_t overhead) {
    Fit fit{{}, 0};
    fit.settings.raw = false;
    fit.settings.cells = cells;
    fit.settings.overhead_bytes = overhead;
    std::vector<double> rates;
    for (const PacketTime& time : times)
        rates.push_back(8.0 * queue::Framing{fit.settings}.cost_of_length(time.ip_bytes) / time.seconds);
    const double rate = quantile(rates, 0.5);
    for (const double own : rates) fit.error += std::abs(own / rate - 1) / static_cast<double>(rates.size());
    fit.settings.bandwidth = Rate{static_cast<std::uint64_t>(rate)};
    return fit;
}

}  // namespace

std::optional<queue::ShaperSettings> fit_framing(std::span<const PacketTime> times) {
    constexpr std::int32_t largest_overhead = 96;
    // A cell's step is 15% of the small packets used, so the wrong model is out by several times this.
    constexpr double largest_error = 0.01;
    Fit best{{}, largest_error};
    for (const queue::Cells cells : {queue::Cells::none, queue::Cells::atm}) {
        for (std::int32_t overhead = 0; overhead <= largest_overhead && !times.empty(); ++overhead) {
            // On a tie the larger overhead wins, since erring high only costs a little speed.
            const Fit fit = fit_rate(times, cells, overhead);
            if (fit.error <= best.error) best = fit;
        }
    }
    return best.settings.bandwidth.limited() ? std::optional{best.settings} : std::nullopt;
}

}  // namespace cakewire::probe
