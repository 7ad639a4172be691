#include "cakewire/sense/recent_tins.hpp"

namespace cakewire::sense {

void RecentTins::add(const Totals& totals, Instant now) {
    constexpr Duration between_readings = 10s;
    constexpr Duration window = 1min;
    const auto name = &queue::TinStats::name;
    if (readings_.empty()) {
        // The first reading may come after the first packets.
        readings_.push_back({now, totals.stats.tins, {}});
        for (queue::TinStats& tin : readings_.back().tins) tin.counters = {};
    } else if (!std::ranges::equal(readings_.back().tins, totals.stats.tins, {}, name, name)) {
        readings_.clear();
    }
    if (readings_.empty() || now - readings_.back().taken >= between_readings)
        readings_.push_back({now, totals.stats.tins, totals.delays});
    while (now - readings_.front().taken > window) readings_.pop_front();
}

RecentTin RecentTins::of_column(std::size_t column, const Totals& latest) const {
    const Reading& first = readings_.front();
    const queue::TinStats& tin = latest.stats.tins.at(column);
    const queue::TinCounters& now = tin.counters;
    const queue::TinCounters& then = first.tins.at(column).counters;
    return {.packets = growth(then.packets, now.packets),
            .drops = growth(then.drops + then.ack_drops, now.drops + now.ack_drops),
            .marks = growth(then.marks, now.marks),
            .l4s_marks = growth(then.l4s_marks, now.l4s_marks),
            .delays = latest.delays.at(tin.number).since(first.delays.at(tin.number))};
}

}  // namespace cakewire::sense
