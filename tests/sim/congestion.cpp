#include "congestion.hpp"

#include <algorithm>
#include <array>
#include <limits>

namespace cakewire::sim {
namespace {

constexpr double smallest_window = 2;

/// By Newton's method. std::cbrt() may differ in its last bit between C libraries, and so would the results.
double cube_root(double value) {
    double root = std::max(value, 1.0);
    for (int step = 0; step < 60; ++step) root = (2 * root + value / (root * root)) / 3;
    return root;
}

class Reno final : public CongestionControl {
public:
    void on_ack(const AckSample& sample) override {
        const bool in_slow_start = window() < threshold_;
        if (in_slow_start) {
            set_window(std::min(window() + sample.segments, threshold_));
        } else if (!sample.in_recovery) {
            set_window(window() + sample.segments / window());
        }
    }

    void on_loss() override {
        threshold_ = std::max(window() / 2, smallest_window);
        set_window(threshold_);
    }

private:
    double threshold_ = std::numeric_limits<double>::max();
};

class Cubic final : public CongestionControl {
public:
    void on_ack(const AckSample& sample) override {
        if (window() < threshold_) {
            slow_start(sample);
        } else if (!sample.in_recovery) {
            avoid_congestion(sample);
        }
    }

    void on_loss() override {
        // Fast convergence: a flow that is losing ground gives up more.
        peak_ = window() < peak_ ? window() * (1 + beta) / 2 : window();
        threshold_ = std::max(window() * beta, smallest_window);
        set_window(threshold_);
        epoch_.reset();
    }

private:
    static constexpr double beta = 0.7;
    static constexpr double scale = 0.4;

    struct Epoch {
        Instant start;
        double seconds_to_peak;
        double reno_window;
    };

    void slow_start(const AckSample& sample) {
        constexpr double least_window_to_leave = 16;
        set_window(std::min(window() + sample.segments, threshold_));
        const Duration rise = std::clamp<Duration>(sample.least_round_trip / 8, 4ms, 16ms);
        if (window() >= least_window_to_leave && sample.round_trip > sample.least_round_trip + rise)
            threshold_ = window();
    }

    void avoid_congestion(const AckSample& sample) {
        if (!epoch_) {
            peak_ = std::max(peak_, window());
            epoch_ = Epoch{sample.now, cube_root((peak_ - window()) / scale), window()};
        }
        Epoch& epoch = *epoch_;
        const double from_peak =
            to_seconds(sample.now + sample.least_round_trip - epoch.start) - epoch.seconds_to_peak;
        const double cubic_window = peak_ + scale * from_peak * from_peak * from_peak;
        epoch.reno_window += 3 * (1 - beta) / (1 + beta) * sample.segments / window();
        const double target = std::clamp(cubic_window, window(), 1.5 * window());
        set_window(std::max(window() + (target - window()) * sample.segments / window(), epoch.reno_window));
    }

    double threshold_ = std::numeric_limits<double>::max();
    double peak_ = 0;
    std::optional<Epoch> epoch_;
};

class Paced final : public CongestionControl {
public:
    void on_ack(const AckSample& sample) override {
        constexpr double windows_in_flight = 2;
        constexpr double least_window = 4;
        if (sample.now >= round_end_) start_round(sample);
        double& best = best_rates_[round_ % best_rates_.size()];
        best = std::max(best, sample.segments_per_second);
        const double gain = is_starting_ ? startup_gain : windows_in_flight;
        const double wanted = std::max(gain * rate() * to_seconds(sample.least_round_trip), least_window);
        const double grown = std::min(window() + sample.segments, wanted);
        set_window(is_starting_ ? std::max(window(), grown) : grown);
    }

    void on_loss() override {}

    [[nodiscard]] Duration pacing_gap() const override {
        // Each cycle probes for more bandwidth, drains what that has queued, and then cruises.
        constexpr std::array cycle{1.25, 0.75, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0};
        if (rate() == 0) return 0ns;
        return from_seconds(1 / (rate() * (is_starting_ ? startup_gain : cycle.at(round_ % cycle.size()))));
    }

private:
    static constexpr double startup_gain = 2.89;

    [[nodiscard]] double rate() const { return std::ranges::max(best_rates_); }

    void start_round(const AckSample& sample) {
        constexpr double growth_while_starting = 1.25;
        constexpr unsigned flat_rounds_to_end_startup = 3;
        if (rate() > rate_at_last_growth_ * growth_while_starting) {
            rate_at_last_growth_ = rate();
            round_of_last_growth_ = round_;
        }
        if (round_ - round_of_last_growth_ >= flat_rounds_to_end_startup) is_starting_ = false;
        ++round_;
        best_rates_[round_ % best_rates_.size()] = 0;
        round_end_ = sample.now + sample.round_trip;
    }

    std::array<double, 10> best_rates_{};  ///< of each of the last rounds, in segments a second
    std::size_t round_ = 0;
    Instant round_end_;
    bool is_starting_ = true;
    double rate_at_last_growth_ = 0;
    std::size_t round_of_last_growth_ = 0;
};

}  // namespace

std::unique_ptr<CongestionControl> CongestionControl::make(Congestion kind) {
    switch (kind) {
        case Congestion::reno: return std::make_unique<Reno>();
        case Congestion::cubic: return std::make_unique<Cubic>();
        case Congestion::paced: break;
    }
    return std::make_unique<Paced>();
}

}  // namespace cakewire::sim
