#include "cakewire/probe/tada.hpp"

#include <algorithm>
#include <cmath>

namespace cakewire::probe {
namespace {

double slope(const DelayPoint& from, const DelayPoint& to) {
    return to.seconds > from.seconds ? (to.delay_ms - from.delay_ms) / (to.seconds - from.seconds) : 0;
}

bool follows_loss(const DelayPoint& point) { return point.lost_before != 0; }

double mean_gap_ms(std::span<const DelayPoint> points) {
    return (points.back().seconds - points.front().seconds) * 1e3 / static_cast<double>(points.size());
}

/// A full queue still ripples by a few packets, so its peak is where it first comes this near its maximum.
double brim_ms(std::span<const DelayPoint> points) {
    const double maximum = std::ranges::max(points, {}, &DelayPoint::delay_ms).delay_ms;
    return maximum - std::clamp(3 * mean_gap_ms(points), 0.05 * maximum, 0.15 * maximum);
}

/// A full queue takes a packet as soon as it has room, so it never shrinks much during a loss. RED, above its
/// upper threshold, drops on until its average has fallen. Jitter dips as often without a loss.
bool drains_while_dropping(std::span<const DelayStream> streams, double fullest_ms) {
    constexpr double least_dip = 0.03;             // as a fraction of the full queue
    constexpr double least_excess_of_dips = 0.15;  // over the fraction of steps that dip without a loss
    struct Steps {
        double all = 0;
        double dips = 0;
    } lossy, clean;
    for (const DelayStream& stream : streams) {
        for (std::size_t index = 1; index < stream.size(); ++index) {
            const double fall_ms = stream[index - 1].delay_ms - stream[index].delay_ms;
            Steps& steps = follows_loss(stream[index]) ? lossy : clean;
            ++steps.all;
            if (fall_ms > std::max(2 * mean_gap_ms(stream), least_dip * fullest_ms)) ++steps.dips;
        }
    }
    return lossy.dips / std::max(lossy.all, 1.0) >
           clean.dips / std::max(clean.all, 1.0) + least_excess_of_dips;
}

}  // namespace

double quantile(std::vector<double> values, double fraction) {
    if (values.empty()) return 0;
    const auto place = values.begin() + std::lround(fraction * static_cast<double>(values.size() - 1));
    std::nth_element(values.begin(), place, values.end());
    return *place;
}

double delay_quantile(std::span<const DelayPoint> points, double fraction) {
    std::vector<double> delays;
    std::ranges::transform(points, std::back_inserter(delays), &DelayPoint::delay_ms);
    return quantile(delays, fraction);
}

std::size_t first_increasing_part(std::span<const DelayPoint> points) {
    const auto groups = static_cast<std::size_t>(std::lround(std::sqrt(points.size())));
    const auto end_of = [&](std::size_t group) { return points.size() * group / groups; };
    std::size_t increasing = 0;
    double first = 0;
    double previous = 0;
    double rises = 0;
    double variation = 0;
    for (std::size_t group = 0; group < groups; ++group) {
        const double median =
            delay_quantile(points.subspan(end_of(group), end_of(group + 1) - end_of(group)), 0.5);
        if (group == 0) {
            first = median;
            previous = median;
        }
        if (median > previous) ++rises;
        variation += std::abs(median - previous);
        previous = median;
        if (variation == 0) continue;
        // The pairwise comparison test (PCT) and the pairwise difference test (PDT), with the paper's
        // thresholds.
        const double pct = rises / static_cast<double>(group);
        const double pdt = (median - first) / variation;
        if ((pct > 0.66 && pdt > 0.45) || (pct > 0.55 && pdt > 0.54)) increasing = end_of(group + 1);
    }
    return increasing;
}

QueueKind tada_verdict(std::span<const DelayPoint> points) {
    constexpr double tau = 10;
    const auto increasing = points.first(first_increasing_part(points));
    if (increasing.empty() || std::ranges::none_of(points, follows_loss)) return QueueKind::unknown;
    const double near_maximum = brim_ms(increasing);
    const auto peak = std::ranges::find_if(
        increasing, [&](const DelayPoint& point) { return point.delay_ms >= near_maximum; });
    if (peak == increasing.end()) return QueueKind::unknown;
    const auto after_loss = std::find_if(increasing.begin() + 1, peak + 1, follows_loss);
    if (after_loss >= peak) return QueueKind::tail_drop;
    // A queue that all but stops growing at its first loss was full. One that grows on is being managed.
    const double growth_before = slope(points.front(), *(after_loss - 1));
    const double growth_after = slope(*after_loss, *peak);
    return growth_before > tau * growth_after ? QueueKind::tail_drop : QueueKind::aqm;
}

DelayStream joined(std::span<const DelayStream> streams) {
    DelayStream all;
    for (const DelayStream& stream : streams) all.insert(all.end(), stream.begin(), stream.end());
    return all;
}

// Once the bottleneck is full it drops what it cannot hold, so delay that grows through heavy loss is an
// earlier hop's. That hop's delay grew from the first packet on, and is subtracted.
double depth_shown_ms(std::span<const DelayPoint> train) {
    const auto first_loss = std::ranges::find_if(train, follows_loss);
    const auto sent_in = [](std::span<const DelayPoint> part) {
        double sent = 0;
        for (const DelayPoint& point : part) sent += 1 + point.lost_before;
        return sent;
    };
    const std::span<const DelayPoint> lossy{first_loss, train.end()};
    if (lossy.size() < 8 || static_cast<double>(lossy.size()) > 0.75 * sent_in(lossy))
        return delay_quantile(train, 0.97);
    const auto late = lossy.last(lossy.size() / 2);
    const double growth_ms = (late.back().delay_ms - late.front().delay_ms) / sent_in(late.subspan(1));
    return late.back().delay_ms - std::max(growth_ms, 0.0) * sent_in(train);
}

QueueVerdict judge_queue(const Overload& overload, bool cross_traffic) {
    QueueVerdict verdict;
    for (const DelayStream& stream : overload.streams) {
        if (const QueueKind kind = tada_verdict(stream); kind != QueueKind::unknown) verdict.by_tada = kind;
    }
    const DelayStream load = joined(overload.streams);
    double fullest_ms = delay_quantile(load, 0.99);
    for (const DelayStream& train : overload.trains) fullest_ms = std::max(fullest_ms, depth_shown_ms(train));
    std::vector<double> levels;  // how full the queue was at each loss
    for (const DelayPoint& point : load) {
        if (follows_loss(point)) levels.push_back(point.delay_ms / fullest_ms);
    }
    constexpr std::size_t fewest_losses = 10;
    constexpr double highest_managed_level = 0.45;
    if (levels.size() < fewest_losses) return verdict;
    const double low = quantile(levels, 0.1);
    const bool managed = low < highest_managed_level || drains_while_dropping(overload.streams, fullest_ms);
    // Others' small packets take places in a queue that counts packets, so it fills at less than the trains
    // showed.
    const double brim = cross_traffic ? 0.75 : 0.85;
    if (managed) {
        verdict.kind = QueueKind::aqm;
    } else if (low > brim) {
        verdict.kind = QueueKind::tail_drop;
    } else {
        verdict.kind = verdict.by_tada;
    }
    return verdict;
}

}  // namespace cakewire::probe
