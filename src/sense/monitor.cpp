#include "cakewire/sense/monitor.hpp"

namespace cakewire::sense {
namespace {

/// A change of tins hides some counters and shows others, so their sum can fall.
std::uint64_t growth(std::uint64_t later, std::uint64_t earlier) { return later - std::min(later, earlier); }

bool is_short_of_cpu(const queue::Stats& now, const queue::Stats& before) {
    const std::uint64_t received = now.received - before.received;
    const std::uint64_t overrun = growth(now.missed, before.missed) +
                                  now.drops(queue::DropReason::ring_full) -
                                  before.drops(queue::DropReason::ring_full);
    return overrun * 200 > received || (now.in_full_bursts - before.in_full_bursts) * 10 > received * 9;
}

Second::Way summarise(const queue::Stats& now, const queue::Stats& before, Duration length) {
    Second::Way way{
        .sent = Rate::of(ByteSize{now.sent_cost_bytes - before.sent_cost_bytes}, length),
        .limit = now.rate,
        .packets = growth(now.received - now.upkeep_packets, before.received - before.upkeep_packets),
        .drops = now.drops() - before.drops(),
        .short_of_cpu = is_short_of_cpu(now, before),
        .round_trip = {}};
    if (now.tin_count != before.tin_count && before.tin_count != 0) return way;
    Histogram delays;
    for (std::size_t index = 0; index < now.tin_count; ++index) {
        const queue::TinCounters& tin = now.tins[index].counters;
        const queue::TinCounters& old = before.tins[index].counters;
        way.tin_rates[index] = Rate::of(ByteSize{growth(tin.bytes, old.bytes)}, length);
        way.marks += growth(tin.marks + tin.l4s_marks, old.marks + old.l4s_marks);
        delays.merge(tin.delays.since(old.delays));
    }
    way.median_delay = delays.percentile(50);
    way.p95_delay = delays.percentile(95);
    return way;
}

}  // namespace

void Monitor::digest(PerDirection<SightingRing*> rings, Instant now,
                     const std::function<void(const RoundTrip&)>& listener) {
    const auto time_of = [](const auto& entry) { return entry.first.gone; };
    for (const Direction direction : both_directions) {
        const auto sorted = static_cast<std::ptrdiff_t>(pending_.size());
        rings[direction]->drain(
            [&](const Sighting& sighting) { pending_.emplace_back(sighting, direction); });
        std::ranges::inplace_merge(pending_, pending_.begin() + sorted, {}, time_of);
    }
    // A later one may answer a packet that reached the other ring after we had emptied it.
    const auto ripe_end = std::ranges::upper_bound(pending_, now, {}, time_of);
    for (const auto& [sighting, direction] : std::span{pending_.begin(), ripe_end}) {
        const std::optional<RoundTrip> trip = meter_.see(sighting, direction);
        if (!trip) continue;
        round_trips_[trip->towards].add(trip->time);
        gauge_.add(*trip);
        listener(*trip);
    }
    pending_.erase(pending_.begin(), ripe_end);
}

void Monitor::close_second(const PerDirection<queue::Stats>& stats, Instant now) {
    if (history_.size() == seconds_kept) history_.pop_front();
    Second& second = history_.emplace_back(Second{now, {}, gauge_.read(now)});
    for (const Direction direction : both_directions) {
        second.ways[direction] = summarise(stats[direction], stats_before_[direction], now - second_began_);
        const Histogram trips = round_trips_[direction].since(round_trips_before_[direction]);
        if (trips.count() != 0) second.ways[direction].round_trip = trips.percentile(50);
    }
    stats_before_ = stats;
    round_trips_before_ = round_trips_;
    second_began_ = now;
}

void Monitor::add_round_trips(std::span<FlowUsage> flows, Direction going, Instant now) const {
    for (FlowUsage& flow : flows) flow.usage.round_trips = meter_.latest(flow.key.as_going_up(going), now);
}

}  // namespace cakewire::sense
