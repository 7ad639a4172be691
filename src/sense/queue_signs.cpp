#include "cakewire/base/median.hpp"
#include "signs.hpp"

namespace cakewire::sense {
namespace {

bool queues_in(const Second& second, Direction direction) {
    return second.is_delayed() && second.cause == DelayCause::our_traffic && !second.is_stale &&
           second.line && second.line->to_blame[direction] && second.on_line(direction) > trickle;
}

bool queues_either_way(const Second& second) {
    return queues_in(second, Direction::up) || queues_in(second, Direction::down);
}

/// When both directions queue, now one has the greater part and now the other. So a direction stays suspect
/// until the queue has gone or its rate has changed, and the advice does not flip.
std::ptrdiff_t seconds_suspect(const History& history, Direction direction) {
    std::ptrdiff_t suspect = 0;
    std::size_t age = 0;
    std::size_t without_queue = 0;
    for (const Second& second : last_seconds(history, history.size())) {
        const bool had_other_rate =
            second.directions[direction].limit != history.back().directions[direction].limit;
        without_queue = queues_either_way(second) ? 0 : without_queue + 1;
        ++age;
        if (age > seconds_judged && (had_other_rate || without_queue >= seconds_judged)) break;
        if (queues_in(second, direction)) ++suspect;
    }
    return suspect;
}

/// What goes up is counted before the modem's queue, so the part that only lengthened the queue is taken off.
/// TCP overshoots for several seconds on end, so this looks further back than the verdict does.
std::optional<Rate> delivered_up(const History& history) {
    constexpr std::size_t seconds_averaged = 20;
    constexpr double least_part_delivered = 0.5;
    const auto seconds = last_seconds(history, seconds_averaged + 1);
    std::uint64_t bits = 0;
    std::uint64_t count = 0;
    Duration growth{};
    for (std::size_t age = 0; age + 1 < seconds.size(); ++age) {
        const Second& second = seconds[age];
        const Second& before = seconds[age + 1];
        if (!second.line || !before.line || !queues_in(second, Direction::up)) continue;
        bits += second.on_line(Direction::up).bits_per_second;
        growth += second.line->added.in(Direction::up)-before.line->added.in(Direction::up);
        ++count;
    }
    if (count < std::uint64_t{seconds_needed}) return std::nullopt;
    const double part = 1 - to_seconds(growth) / static_cast<double>(count);
    return Rate{bits / count}.times(std::clamp(part, least_part_delivered, 1.0));
}

Bottleneck bottleneck_in(const History& history, Direction direction) {
    std::vector<Rate> carried;
    for (const Second& second : last_seconds(history)) {
        if (queues_either_way(second)) carried.push_back(second.on_line(direction));
    }
    Bottleneck bottleneck{
        median_of(carried),
        persists(history, [&](const Second& second) { return second.directions[direction].is_flooded(); }),
        history.back().directions[direction].most_without_queue};
    // The advice allows for a flood by itself.
    if (direction == Direction::up && !bottleneck.is_flooded)
        bottleneck.carried = std::min(bottleneck.carried, delivered_up(history).value_or(bottleneck.carried));
    return bottleneck;
}

}  // namespace

std::optional<Verdict> queue_in_modem(const History& history) {
    std::vector<Duration> delays;
    for (const Second& second : last_seconds(history)) {
        if (second.line && queues_either_way(second)) delays.push_back(second.line->added.total);
    }
    if (std::ssize(delays) < seconds_needed) return std::nullopt;
    Verdict verdict{.condition = Condition::modem_queue, .added_delay = median_of(delays)};
    const PerDirection<std::ptrdiff_t> suspect{seconds_suspect(history, Direction::up),
                                               seconds_suspect(history, Direction::down)};
    const bool is_undecided = std::max(suspect.up, suspect.down) < seconds_needed;
    for (const Direction direction : both_directions) {
        verdict.concerns[direction] = is_undecided || suspect[direction] >= seconds_needed;
        verdict.bottlenecks[direction] = bottleneck_in(history, direction);
    }
    return verdict;
}

std::optional<Verdict> queue_of_unseen_traffic(const History& history) {
    std::vector<Duration> delays;
    for (const Second& second : last_seconds(history)) {
        if (second.line && second.cause == DelayCause::unseen_traffic)
            delays.push_back(second.line->added.total);
    }
    if (std::ssize(delays) < seconds_needed) return std::nullopt;
    return Verdict{.condition = Condition::unseen_traffic, .added_delay = median_of(delays)};
}

// Where flows have queues of their own, a long one holds up only the flow that made it.
std::optional<Verdict> queue_of_our_own(const History& history, const Shaping& shaping) {
    constexpr Duration allowed_delay = 60ms;
    constexpr int allowed_frames = 3;
    Verdict verdict{.condition = Condition::own_queue};
    for (const Direction direction : both_directions) {
        const Duration frame = shaping.rates[direction].time_of(ByteSize{wire::full_frame_bytes});
        std::vector<Duration> delays;
        for (const Second& second : last_seconds(history)) {
            const Duration delay = second.directions[direction].median_delay;
            if (!second.is_stale && delay > allowed_delay + allowed_frames * frame) delays.push_back(delay);
        }
        if (shaping.isolates_flows[direction] || std::ssize(delays) < seconds_needed) continue;
        verdict.concerns[direction] = true;
        verdict.added_delay += median_of(delays);
    }
    if (!verdict.concerns.up && !verdict.concerns.down) return std::nullopt;
    return verdict;
}

}  // namespace cakewire::sense
