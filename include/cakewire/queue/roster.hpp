// One direction's subscribers and sites, by number: where each belongs, and what it may have.
//
// A roster never changes. The control thread makes a new one, which shares all but the changes with the old,
// and an lcore swaps the two. Names and addresses are no part of it.
#pragma once

#include "cakewire/base/shared_vector.hpp"
#include "cakewire/queue/accounts.hpp"
#include "cakewire/queue/framing.hpp"
#include "cakewire/wire/rewrite.hpp"

namespace cakewire::queue {

using wire::SubscriberId;
using SiteId = std::uint32_t;
using ProfileId = std::uint32_t;

inline constexpr std::uint32_t most_subscribers = 500'000;
inline constexpr std::uint32_t most_sites = 16'000;
inline constexpr std::uint32_t most_unlisted = 16'384;
/// A number that a change frees is not given out again by that change, so twice as many may be in use.
inline constexpr std::uint32_t numbers_for_each = 2;

/// Stands for all unlisted addresses for which their table has no room.
inline constexpr SubscriberId unlisted_overflow = 1;
inline constexpr SubscriberId first_unlisted = 2;
inline constexpr SubscriberId first_listed = first_unlisted + most_unlisted;

/// The root of the tree.
inline constexpr SiteId whole_link = 0;

/// What a subscriber may have. All who are on the same terms share one profile.
struct Profile {
    friend bool operator==(const Profile&, const Profile&) = default;

    Rate cap{};
    Rate minimum{};  ///< zero for none
    Duration rtt = CakeSettings{}.rtt;
    Framing framing{};  ///< for the cap and the minimum
    std::uint32_t weight = 1;
    std::uint32_t most_buffers = 0;  ///< zero for as many as the link's own CAKE may have
    TinMode tins = CakeSettings{}.tins;
    FlowMode flows = CakeSettings{}.flows;
    AckFilterMode ack_filter = AckFilterMode::off;
    bool l4s = false;
    bool ingress = false;  ///< dropped packets count against the cap
    wire::WashSettings wash{};
};

struct Membership {
    friend bool operator==(const Membership&, const Membership&) = default;

    SiteId site = whole_link;
    ProfileId profile = 0;
    std::uint32_t serial = 0;  ///< differs for each holder of a number, and is zero while it has none
};

struct SiteProfile {
    friend bool operator==(const SiteProfile&, const SiteProfile&) = default;

    SiteId parent = whole_link;
    std::uint32_t serial = 0;  ///< as a Membership's
    Rate cap{};
    Framing framing{};
};

struct Accounts {
    /// wire::nobody has the account of the traffic that matches no subscriber.
    AccountBook subscribers{first_listed + numbers_for_each * most_subscribers};
    AccountBook sites{1 + numbers_for_each * most_sites};
};

struct Roster {
    [[nodiscard]] bool has_unlisted() const { return unlisted != 0; }
    [[nodiscard]] Membership member(SubscriberId id) const {
        if (id >= first_listed) return listed[id - first_listed];
        return {whole_link, unlisted, 1};
    }
    [[nodiscard]] const Profile& profile_of(SubscriberId id) const { return profiles[member(id).profile]; }

    // How many of each a scheduler makes room for. These double as the roster grows, so they seldom change.
    [[nodiscard]] std::size_t room_for_listed() const;
    [[nodiscard]] std::size_t room_for_sites() const;

    /// Counts a drop against the packet's subscriber, and each site above it.
    void count_dropped(const wire::Packet& packet) const;
    /// For a packet that was counted as sent.
    void uncount_sent(const wire::Packet& packet) const;

    SharedVector<Membership> listed;  ///< from `first_listed` on
    SharedVector<Profile> profiles;
    SharedVector<SiteProfile> sites;
    ProfileId unlisted = 0;
    std::shared_ptr<Accounts> accounts;
};

/// The subscribers whose flows a change may give another owner, or another queue. Their waiting packets are
/// labelled and queued afresh, and their arrivals wait for that.
struct Handover {
    [[nodiscard]] bool is_needed() const { return includes_others || !subscribers.empty(); }

    std::vector<SubscriberId> subscribers{};
    bool includes_others = false;  ///< the link's own CAKE, and all unlisted subscribers
};

/// What a running scheduler has to do, a little in each turn, to go from one roster to the next.
struct RosterChange {
    /// `handover` is what the change of addresses calls for.
    static RosterChange between(const Roster& before, const Roster& after, Handover handover);

    const Roster* roster = nullptr;
    std::vector<SiteId> sites{};  ///< each after those above it, so that no site is ever its own ancestor
    std::vector<SubscriberId> retuned{};
    Handover handover{};

    std::size_t sites_done = 0;
    std::size_t handover_done = 0;
    std::size_t retuned_done = 0;
};

}  // namespace cakewire::queue
