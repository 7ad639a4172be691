// Turns the accounts of a link's subscribers and sites into rates, and works out what limits each.
//
// The accounts are read without stopping an lcore. Totals are read afresh for each request, and everything
// else is of the last whole second.
#pragma once

#include "cakewire/config/link_in_force.hpp"
#include "cakewire/report/subscriber_rows.hpp"
#include "cakewire/sense/round_trips.hpp"

namespace cakewire::report {

class SubscriberMeter {
public:
    /// What a number's account has shown.
    struct Reading {
        std::uint32_t serial = 0;  ///< of the holder that this is about

        // As the account stood when the second began. The short ones wrap round.
        std::uint32_t packets = 0;
        std::uint64_t bytes = 0;
        std::uint64_t delay_ns = 0;
        std::uint64_t cap_used_ns = 0;
        std::uint32_t held_back = 0;

        // Of the last whole second.
        float bits_per_second = 0;
        float delay_us = -1;  ///< negative if no packet left
        float load = 0;       ///< the part of its cap that it used
        queue::SiteId limiting_site = queue::whole_link;
        Limit limit = Limit::none;

        /// Of the side that this direction comes from, since the answer ends a round trip.
        std::uint8_t seconds_to_keep_round_trip = 0;
        float round_trip_us = 0;
    };

    /// Call this once a second. `length` is the time since the last call.
    void close_second(const config::LinkInForce& link, Duration length, Instant now);
    void add(const sense::RoundTrip& trip, const config::LinkInForce& link);

    // Each of these needs a link that has a roster, and the number of one who is on it.

    [[nodiscard]] Reading of_subscriber(const config::LinkInForce& link, Direction direction,
                                        wire::SubscriberId id, Instant now) const;
    [[nodiscard]] Reading of_site(const config::LinkInForce& link, Direction direction,
                                  queue::SiteId id) const;

private:
    struct OneWay {
        std::vector<Reading> subscribers;
        std::vector<Reading> sites;
    };

    void find_limit(Reading& subscriber, queue::SiteId site, const queue::Roster& roster,
                    Direction direction);

    PerDirection<OneWay> directions_;
};

}  // namespace cakewire::report
