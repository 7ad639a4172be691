// Says whose a packet is. The first of these that matches counts:
//
//     1. the longest prefix that holds its LAN address. With `nat`, that is the address behind the router
//     2. its MAC address on the LAN side
//     3. its VLAN
//     4. with `unlisted`, a subscriber for that address alone, unless the address is infrastructure
//
// All four are tried on a tunnel's outside before anything that it carries. Otherwise a subscriber could make
// a tunnel to leave its plan, or to use a stranger's.
#pragma once

#include "cakewire/pipeline/directory.hpp"
#include "cakewire/pipeline/fragment_owners.hpp"
#include "cakewire/pipeline/unlisted_table.hpp"

namespace cakewire::pipeline {

/// Which addresses become unlisted subscribers, and how many of them count as one.
struct UnlistedSettings {
    friend bool operator==(const UnlistedSettings&, const UnlistedSettings&) = default;

    std::shared_ptr<const Directory> infrastructure{};  ///< null if there is none; its owners mean nothing
    unsigned ipv6_prefix = default_unlisted_prefix;
    bool by_mac = false;
};

struct SubscriberSettings {
    /// The subscribers that may gain or lose a flow when these settings replace `before`.
    [[nodiscard]] queue::Handover handover_from(const SubscriberSettings& before) const;

    friend bool operator==(const SubscriberSettings&, const SubscriberSettings&) = default;

    std::shared_ptr<const Directory> directory{};     ///< null on a link without subscribers
    std::shared_ptr<UnlistedTable> unlisted_table{};  ///< null without `unlisted`
    UnlistedSettings unlisted{};
};

class SubscriberFinder {
public:
    SubscriberFinder(SubscriberSettings settings, Direction going)
        : settings_{std::move(settings)}, going_{going} {}

    [[nodiscard]] bool is_on() const { return settings_.directory != nullptr; }
    /// Leaves the retired settings in `settings`, for the control thread to free.
    void swap_settings(SubscriberSettings& settings);

    /// Fetches what find() will read for these packets.
    void prefetch_for(std::span<wire::Packet* const> packets) const;
    /// `behind_nat` is null unless the packet's address behind the router is known.
    [[nodiscard]] SubscriberId find(const wire::Packet& packet, const wire::Address* behind_nat, Instant now);
    /// Both of the above, for packets that no classifier has seen. Writes each one's subscriber.
    void label(std::span<wire::Packet* const> packets, Instant now);

private:
    SubscriberId find_in_layers(const wire::Packet& packet, const wire::Address* behind_nat, Instant now);

    SubscriberSettings settings_;
    Direction going_;
    FragmentOwners fragments_;
};

}  // namespace cakewire::pipeline
