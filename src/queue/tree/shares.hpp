// Decides which subscriber sends next. The tree knows caps, minimums and weights, and nothing of queues.
//
// One level rises for everybody: the link serves the leaf that has had the least service for its weight. A
// site is only a cap, so it stands in its parent's calendar wherever its own next child would. Say that A and
// B share a site, and C is on the link itself:
//
//     site not full     link:  A B C A B C A B C      each gets a third
//     site full         link:  A C C B C C A C C      the site's level falls behind the link's, and A and B
//                                                     share its cap
//
// A node whose cap is not due leaves its parent's calendars for the timing wheel, and so costs nothing while
// it waits. It returns behind the level and goes first, so it reaches its cap. How far it may fall behind is
// bounded, so it saves up no burst.
//
// Minimums are a second tier of calendars, which is served before the spare one. A leaf stands there while
// the clock of its minimum is due, with that minimum as its weight, so minimums that do not fit shrink in
// proportion. Guaranteed service counts in the spare tier too: a leaf gets the larger of the two, not both.
//
// All that matters only while somebody must wait for another. A packet that the link and the sites have room
// for takes no turn: it is charged to their caps, and is no debt to its subscriber.
//
// Each step follows one path between a leaf and the root, so a packet's cost depends on the depth alone.
#pragma once

#include <vector>

#include "../run.hpp"
#include "cakewire/base/pace_clock.hpp"
#include "cakewire/queue/roster.hpp"
#include "cakewire/queue/shaper.hpp"
#include "calendar.hpp"
#include "timing_wheel.hpp"

namespace cakewire::queue::tree {

enum Tier : std::uint8_t { guaranteed, spare };
inline constexpr std::array both_tiers{guaranteed, spare};

/// The clock of a cap or a minimum. A node must often wait for others when its own clock is due, so the
/// clock may fall a little behind, and make that up.
struct Pace {
    void set_rate(Rate rate, Instant now);
    /// Returns the time that the bytes take at the rate.
    Duration charge(std::uint64_t bytes, Instant now) {
        return clock.advance_from(now - longest_catch_up, bytes);
    }

    PaceClock clock;
    Duration longest_catch_up{};
};

struct Site;

struct alignas(64) Node {
    explicit Node(bool is_a_site) : is_site{is_a_site} {
        for (Seat& seat : seats) seat.node = this;
    }
    Node(const Node&) = delete;
    Node& operator=(const Node&) = delete;
    ~Node() = default;

    void charge_cap(const wire::Packet& packet, Instant now) {
        account->count_cap_used(cap.charge(framing.cost(packet), now));
    }

    Site* parent = nullptr;
    Account* account = nullptr;
    Framing framing;
    std::uint16_t wheel_slot = not_on_wheel;
    const bool is_site;
    bool is_busy = false;  ///< a leaf has packets, or a site has a child that could send
    Pace cap;
    RingLinks<Node> links;  ///< on the wheel; an idle leaf's are free for its owner to use
    std::array<Seat, both_tiers.size()> seats;
};

struct Site : Node {
    Site() : Node{true} {}

    unsigned guaranteed_in_a_row = 0;  ///< packets
    std::array<Calendar, both_tiers.size()> calendars;
};

struct Leaf : Node {
    Leaf() : Node{false} {}

    std::array<VirtualSpan, both_tiers.size()> span_per_byte{};  ///< zero in a tier that it has no part in
    Pace minimum;
};

class Shares {
public:
    using Wheel = TimingWheel<Node>;

    /// A leaf that may send.
    struct Turn {
        Leaf* leaf = nullptr;
        Tier tier = spare;
        bool is_uncontested = false;  ///< only its own cap has held it back, and it has no seat
    };

    /// Whoever waits longer than this for the link has rivals for it.
    static constexpr Duration patience = 100us;
    /// How early a cap lets an uncontested packet go. The wheel would make up a tick in one burst anyway.
    static constexpr Duration leeway = Wheel::tick;

    Shares(const Roster& roster, const Shaper& link);

    // Settings. A node that moves takes its waiting packets along.

    void set_link(const ShaperSettings& shaper, Instant now);
    void set_site(SiteId id, const Roster& roster, Instant now);
    void set_leaf(Leaf& leaf, SiteId site, const Profile& profile, Instant now);
    [[nodiscard]] SiteId site_of(const Leaf& leaf) const {
        return static_cast<SiteId>(leaf.parent - sites_.data());
    }

    // A leaf's queues.

    /// The leaf goes first, unless it has lately had more than its share. It has saved up nothing.
    void set_busy(Leaf& leaf, Instant now);
    void set_idle(Leaf& leaf, Instant now);
    /// Puts an idle leaf just under the level. Nobody was waiting when it last sent, so it owes nobody.
    static void forgive(Leaf& leaf);

    // Departures.

    /// Whether nobody is waiting for the link.
    [[nodiscard]] bool link_is_uncontested() const;
    /// If this site and those above it have room for a packet that has just arrived, charges it to them and
    /// counts it there. Otherwise returns false. The link is left to count_on_link().
    bool try_to_send_through(SiteId site, const wire::Packet& packet, Instant now);
    /// For a run of such packets. `delay` is the sum of theirs.
    void count_on_link(const Run& run, Duration delay, Instant now);
    void prefetch_site(SiteId site) const {
        prefetch(&sites_[site]);
        prefetch(&accounts_[site]);
    }
    /// See TimingWheel::peek().
    std::size_t peek_at_wheel(Wheel::Nodes& nodes, Instant now) const { return wheel_.peek(nodes, now); }

    /// Returns no leaf if the caps allow none, or the run's steps ran out first.
    Turn next_turn(Run& run, Instant now);
    /// When a cap may next allow a leaf. Some leaf must be busy, and none may have a turn.
    [[nodiscard]] Instant next_wake_up() const { return wheel_.next_time(); }

    /// Charges a packet to its leaf and each site above, and counts it there. `share_bytes` is what it takes
    /// from the leaf's share of the link.
    void charge_sent(Turn turn, const wire::Packet& packet, std::uint32_t share_bytes, Instant now);
    /// The same for upkeep, or a packet that a rule has passed. It took no turn, so no cap has held it back.
    void charge_passed(Leaf& leaf, const wire::Packet& packet, Instant now);
    /// Ranks the leaf and the sites above it afresh. Call this after any charge.
    void settle(Leaf& leaf, Instant now) { settle(leaf, now, now); }
    /// A shorter way, after an uncontested turn. `is_busy` is whether the leaf still has packets.
    void end_uncontested_turn(Leaf& leaf, bool is_busy, Instant now);

private:
    Leaf* next_uncontested(Instant now);
    void wake_due_nodes(Run& run, Instant now);
    void detach(Node& node, Instant now);

    // A site that these make busy counts as busy from `since`.
    void settle(Leaf& leaf, Instant since, Instant now);
    void settle_upwards(Site& lowest, Instant since, Instant now);

    const Shaper& link_;
    const AccountBook& accounts_;
    std::vector<Site> sites_;
    Wheel wheel_;
};

}  // namespace cakewire::queue::tree
