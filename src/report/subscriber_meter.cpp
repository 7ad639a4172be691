#include "cakewire/report/subscriber_meter.hpp"

namespace cakewire::report {
namespace {

using Reading = SubscriberMeter::Reading;

/// A cap that is used this much is what limits those under it. TCP leaves a little of it unused.
constexpr float surely_full = 0.97F;
/// Where none is surely full, the fullest counts from here on.
constexpr float nearly_full = 0.9F;

/// Zero while the number is free.
std::uint32_t serial_of(wire::SubscriberId id, const config::LinkInForce& link, Direction direction,
                        Instant now) {
    if (id >= queue::first_listed) return link.roster(direction)->member(id).serial;
    if (id < queue::first_unlisted) return 1;
    const auto holder = link.unlisted(direction)->holder_of(id, now);
    return holder ? holder->serial : 0;
}

/// Returns whether most of the second's packets had to wait for their turn.
bool advance(Reading& reading, std::uint32_t serial, const queue::Account& account, Duration length) {
    if (reading.serial != serial) reading = {.serial = serial};
    const Reading before = reading;
    reading.packets = static_cast<std::uint32_t>(account.packets.get());
    reading.bytes = account.bytes.get();
    reading.delay_ns = account.delay_ns.get();
    reading.cap_used_ns = account.cap_used_ns.get();
    reading.held_back = static_cast<std::uint32_t>(account.held_back.get());

    // A total goes back when the port refuses a packet that was counted as sent.
    const auto growth = [](std::uint64_t now, std::uint64_t then) {
        return static_cast<float>(std::max<std::int64_t>(static_cast<std::int64_t>(now - then), 0));
    };
    const auto packets = static_cast<std::int32_t>(reading.packets - before.packets);
    const auto nanoseconds = static_cast<float>(length.count());
    reading.bits_per_second = growth(reading.bytes, before.bytes) * 8e9F / nanoseconds;
    reading.delay_us =
        packets <= 0 ? -1 : growth(reading.delay_ns, before.delay_ns) / 1e3F / static_cast<float>(packets);
    reading.load = growth(reading.cap_used_ns, before.cap_used_ns) / nanoseconds;
    reading.limit = reading.load >= nearly_full ? Limit::own_cap : Limit::none;
    if (reading.seconds_to_keep_round_trip != 0) --reading.seconds_to_keep_round_trip;
    if (packets <= 0) return account.backlog_bytes.get() != 0;
    return reading.held_back - before.held_back > static_cast<std::uint32_t>(packets / 2);
}

void add_round_trip(Reading& reading, Duration time) {
    constexpr std::uint8_t seconds_kept = 30;
    constexpr float trips_in_average = 8;
    const auto microseconds = static_cast<float>(to_microseconds(time));
    if (reading.seconds_to_keep_round_trip == 0) reading.round_trip_us = microseconds;
    reading.round_trip_us += (microseconds - reading.round_trip_us) / trips_in_average;
    reading.seconds_to_keep_round_trip = seconds_kept;
}

}  // namespace

void SubscriberMeter::close_second(const config::LinkInForce& link, Duration length, Instant now) {
    for (const Direction direction : both_directions) {
        const queue::Roster* roster = link.roster(direction);
        // Readings are kept meanwhile, since the account of unmatched traffic goes on from where it stopped.
        if (roster == nullptr) continue;
        OneWay& own = directions_[direction];
        own.sites.resize(roster->sites.size());
        own.subscribers.resize(queue::first_listed + roster->listed.size());
        for (queue::SiteId id = 0; id < own.sites.size(); ++id)
            advance(own.sites[id], roster->sites[id].serial, roster->accounts->sites[id], length);
        for (wire::SubscriberId id = 0; id < own.subscribers.size(); ++id) {
            if (id != wire::nobody && id < queue::first_listed && !roster->has_unlisted()) continue;
            const std::uint32_t serial = serial_of(id, link, direction, now);
            if (serial == 0) continue;
            const bool is_held_back =
                advance(own.subscribers[id], serial, roster->accounts->subscribers[id], length);
            if (is_held_back) find_limit(own.subscribers[id], roster->member(id).site, *roster, direction);
        }
    }
}

// The lowest cap that is full has the lowest level. It limits the sites on the way up to it, too.
void SubscriberMeter::find_limit(Reading& subscriber, queue::SiteId site, const queue::Roster& roster,
                                 Direction direction) {
    std::vector<Reading>& sites = directions_[direction].sites;
    float fullest = std::max(subscriber.load, nearly_full);
    std::optional<queue::SiteId> limiting;
    for (queue::SiteId above = site; fullest < surely_full; above = roster.sites[above].parent) {
        if (sites[above].load > fullest) limiting = above;
        fullest = std::max(fullest, sites[above].load);
        if (above == queue::whole_link) break;
    }
    if (!limiting) return;
    const auto set_limit = [&](Reading& reading) {
        reading.limit = limiting == queue::whole_link ? Limit::link : Limit::site;
        reading.limiting_site = *limiting;
    };
    set_limit(subscriber);
    for (queue::SiteId above = site; above != limiting; above = roster.sites[above].parent)
        set_limit(sites[above]);
}

void SubscriberMeter::add(const sense::RoundTrip& trip, const config::LinkInForce& link) {
    const Direction answered = reverse_of(trip.towards);
    const queue::Roster* roster = link.roster(answered);
    OneWay& own = directions_[answered];
    if (roster == nullptr || trip.subscriber >= own.subscribers.size()) return;
    add_round_trip(own.subscribers[trip.subscriber], trip.time);
    for (queue::SiteId site = roster->member(trip.subscriber).site; site != queue::whole_link;
         site = roster->sites[site].parent) {
        if (site < own.sites.size()) add_round_trip(own.sites[site], trip.time);
    }
}

Reading SubscriberMeter::of_subscriber(const config::LinkInForce& link, Direction direction,
                                       wire::SubscriberId id, Instant now) const {
    const std::vector<Reading>& readings = directions_[direction].subscribers;
    const bool is_known = id < readings.size() && readings[id].serial == serial_of(id, link, direction, now);
    return is_known ? readings[id] : Reading{};
}

Reading SubscriberMeter::of_site(const config::LinkInForce& link, Direction direction,
                                 queue::SiteId id) const {
    const std::vector<Reading>& readings = directions_[direction].sites;
    const bool is_known =
        id < readings.size() && readings[id].serial == link.roster(direction)->sites[id].serial;
    return is_known ? readings[id] : Reading{};
}

}  // namespace cakewire::report
