#include "cakewire/sense/history.hpp"

namespace cakewire::sense {
namespace {

bool is_short_of_cpu(const Totals& before, const Totals& after, Duration length) {
    constexpr int most_stalled_is_one_in = 10;
    // A busy host pauses a virtual machine for a tenth of a second at a time, so one or two absences in a
    // second are no sign of a CPU that is too small or shared.
    constexpr int most_absent_is_one_in = 4;
    if (after.stats.stalled - before.stats.stalled > length / most_stalled_is_one_in) return true;
    if (after.stats.absent - before.stats.absent > length / most_absent_is_one_in) return true;
    constexpr double most_overrun = 0.005;
    constexpr double most_in_full_bursts = 0.9;
    const auto received = static_cast<double>(after.stats.received - before.stats.received);
    const std::uint64_t overrun = growth(before.ingress_port.missed, after.ingress_port.missed) +
                                  growth(before.stats.drops(queue::DropReason::ring_full),
                                         after.stats.drops(queue::DropReason::ring_full));
    const std::uint64_t in_full_bursts = after.stats.in_full_bursts - before.stats.in_full_bursts;
    const auto sent = static_cast<double>(growth(before.stats.sent_packets, after.stats.sent_packets));
    const std::uint64_t in_full_batches = after.stats.in_full_batches - before.stats.in_full_batches;
    return static_cast<double>(overrun) > received * most_overrun ||
           static_cast<double>(in_full_bursts) > received * most_in_full_bursts ||
           static_cast<double>(in_full_batches) > sent * most_in_full_bursts;
}

void summarise_tins(DirectionSummary& summary, const Totals& before, const Totals& after, Duration length) {
    Histogram delays;
    for (std::size_t column = 0; column < after.stats.tin_count; ++column) {
        const queue::TinStats& tin = after.stats.tins[column];
        const queue::TinCounters& old = before.stats.tins[column].counters;
        summary.tin_rates[column] = Rate::of(ByteSize{growth(old.bytes, tin.counters.bytes)}, length);
        summary.marks += growth(old.marks + old.l4s_marks, tin.counters.marks + tin.counters.l4s_marks);
        delays.merge(after.delays[tin.number].since(before.delays[tin.number]));
    }
    summary.median_delay = delays.percentile(50);
    summary.p95_delay = delays.percentile(95);
}

}  // namespace

DirectionSummary DirectionSummary::between(const Totals& before, const Totals& after, Duration length) {
    const queue::Stats& old = before.stats;
    const queue::Stats& stats = after.stats;
    DirectionSummary summary{
        .sent = Rate::of(ByteSize{stats.sent_cost_bytes - old.sent_cost_bytes}, length),
        .arrived =
            arrival_rate(static_cast<double>(growth(old.received_bytes, stats.received_bytes)),
                         static_cast<double>(growth(old.sent_bytes, stats.sent_bytes)),
                         static_cast<double>(growth(old.sent_cost_bytes, stats.sent_cost_bytes)), length),
        .limit = stats.rate,
        .packets = growth(old.received - old.upkeep_packets, stats.received - stats.upkeep_packets),
        .unicast = {after.unicast.packets - before.unicast.packets,
                    after.unicast.requests - before.unicast.requests},
        .pppoe = {after.pppoe.discoveries - before.pppoe.discoveries,
                  after.pppoe.in_sessions - before.pppoe.in_sessions},
        .one_sided = after.one_sided - before.one_sided,
        .finished_syns = stats.finished_syns - old.finished_syns,
        .unfinished_syns = stats.unfinished_syns - old.unfinished_syns,
        .drops = stats.drops() - old.drops(),
        .short_of_cpu = is_short_of_cpu(before, after, length),
        .carries_data = growth(old.received_bytes, stats.received_bytes) >
                        growth(old.received, stats.received) * largest_ack_bytes};
    const bool has_the_same_tins = stats.tin_count == old.tin_count || old.tin_count == 0;
    if (has_the_same_tins) summarise_tins(summary, before, after, length);
    const Histogram round_trips = after.round_trips.since(before.round_trips);
    if (round_trips.count() != 0) summary.round_trip = round_trips.percentile(50);
    return summary;
}

Duration Second::allowed_delay() const {
    constexpr int allowed_frames = 3;
    Duration allowance = 20ms;
    for (const Direction direction : both_directions)
        allowance += allowed_frames * directions[direction].limit.time_of(ByteSize{wire::full_frame_bytes});
    return allowance;
}

}  // namespace cakewire::sense
