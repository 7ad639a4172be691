#include "cakewire/sense/monitor.hpp"

namespace cakewire::sense {

void Monitor::read_taps(Instant now) {
    const auto time_of = [](const Pending& pending) { return pending.record.time; };
    for (const Direction direction : both_directions) {
        const auto already_sorted = static_cast<std::ptrdiff_t>(pending_.size());
        readers_[direction].read([&](const PacketRecord& record) {
            ++records_;
            if (sent_listener_ && record.event == PacketRecord::Event::sent)
                sent_listener_(record, direction);
            if (record.rtt.kind != RttFields::Kind::none) pending_.push_back({record, direction});
        });
        std::ranges::inplace_merge(pending_, pending_.begin() + already_sorted, {}, time_of);
    }
    // A record from after `now` has to wait: it may answer a packet whose record reached the other ring after
    // that ring had been read.
    const auto ready_end = std::ranges::upper_bound(pending_, now, {}, time_of);
    for (const Pending& pending : std::span{pending_.begin(), ready_end}) {
        const std::optional<RoundTrip> trip = meter_.add(pending.record, pending.going);
        if (!trip) continue;
        round_trips_[trip->towards].add(trip->time);
        listener_(*trip);
    }
    pending_.erase(pending_.begin(), ready_end);
}

void Monitor::add_round_trips(std::span<FlowUsage> flows, Direction going, Instant now) const {
    for (FlowUsage& flow : flows) flow.usage.round_trips = meter_.latest(flow.key.as_going_up(going), now);
}

}  // namespace cakewire::sense
