// Says whose a packet is. The first of these that matches counts:
//
//     1. the longest prefix that holds its LAN address. With `nat`, that is the address behind the router
//     2. its MAC address on the LAN side
//     3. its VLAN
//     4. with `unlisted`, a subscriber for that address alone
//
// A tunnel's outer address comes before its inner one, or a subscriber could make a tunnel to leave its plan.
#pragma once

#include "cakewire/pipeline/directory.hpp"
#include "cakewire/pipeline/unlisted_table.hpp"

namespace cakewire::pipeline {

struct SubscriberFinder {
    [[nodiscard]] bool is_on() const { return directory != nullptr; }

    /// Fetches what find() will read for these packets.
    void prefetch_for(std::span<wire::Packet* const> packets, Direction going) const;
    /// `behind_nat` is null unless the packet's address behind the router is known.
    [[nodiscard]] SubscriberId find(const wire::Packet& packet, const wire::Address* behind_nat,
                                    Direction going, Instant now) const;
    /// Both of the above, for packets that no classifier has seen. Writes each one's subscriber.
    void label(std::span<wire::Packet* const> packets, Direction going, Instant now) const;

    friend bool operator==(const SubscriberFinder&, const SubscriberFinder&) = default;

    std::shared_ptr<const Directory> directory{};  ///< null on a link without subscribers
    std::shared_ptr<UnlistedTable> unlisted{};     ///< null without `unlisted`
};

}  // namespace cakewire::pipeline
