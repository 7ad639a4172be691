#include "shares.hpp"

#include "cakewire/wire/headers.hpp"

namespace cakewire::queue::tree {
namespace {

/// A bucket of the spare tier is this much service at weight 1.
constexpr VirtualSpan bytes_in_bucket = 64;
/// A bucket of the guaranteed tier is this long at the minimum.
constexpr Duration time_in_bucket = 1ms;
/// Over two full frames, since the level may jump by one while a cap holds a node for the other.
constexpr VirtualSpan longest_lag = 64 * bucket_span;
/// No packet takes a leaf this far ahead, so such a time is one from before the level wrapped round.
constexpr VirtualSpan impossible_lead = 16'384 * bucket_span;

/// Where minimums take a whole site, those without one still get a packet now and then.
constexpr unsigned most_guaranteed_in_a_row = 128;

/// Brings the leaf's time to within `lag` of the level, and returns its rank.
unsigned rank_of_leaf(Seat& seat, const Calendar& calendar, VirtualSpan lag) {
    const VirtualSpan lead = calendar.lead_of(seat.time);
    if (lead < -lag || lead > impossible_lead) seat.time = calendar.ahead_by(-lag);
    return calendar.rank_of(seat.time);
}

/// The rank of the site's next child, as the site's parent sees it.
unsigned rank_of_site(Site& site, Tier tier) {
    const Calendar& own = site.calendars[tier];
    const Calendar& above = site.parent->calendars[tier];
    VirtualTime& offset = site.seats[tier].time;
    const VirtualSpan lead = above.lead_of(own.level() + offset);
    offset = above.ahead_by(std::clamp<VirtualSpan>(lead, -longest_lag, 0)) - own.level();
    if (own.has_fresh()) return Seat::fresh;
    return own.has_late() ? Seat::late : above.rank_of(own.next_level() + offset);
}

/// A site with nothing to send is not full, so its level is its parent's. Otherwise a subscriber that is
/// alone in its site would never be under the level, however little it sent.
void raise_idle_levels(Site& site) {
    Calendar& own = site.calendars[spare];
    if (site.parent == nullptr || !own.empty()) return;
    raise_idle_levels(*site.parent);
    const VirtualSpan lead = site.parent->calendars[spare].lead_of(own.level() + site.seats[spare].time);
    if (lead < 0) own.raise_level(-lead);
}

/// Whether no child waits at this site or any above it, and their caps are due. The link is left out.
bool has_room(const Site& lowest, Instant now) {
    for (const Site* site = &lowest; site->parent != nullptr; site = site->parent) {
        if (site->is_busy || !site->cap.clock.due(now + Shares::leeway)) return false;
    }
    return true;
}

/// For a site that has room. It was idle until `since`, and has saved up none of that time.
void charge_idle_site(Site& site, const wire::Packet& packet, Instant since) {
    site.account->count_cap_used(site.cap.clock.advance_from(since, site.framing.cost(packet)));
}

}  // namespace

void Pace::set_rate(Rate rate, Instant now) {
    clock.set_rate(rate, now);
    longest_catch_up = Shaper::longest_catch_up + rate.time_of(ByteSize{wire::full_frame_bytes});
}

Shares::Shares(const Roster& roster, const Shaper& link)
    : link_{link}, accounts_{roster.accounts->sites}, sites_(roster.room_for_sites()) {
    sites_[whole_link].account = &roster.accounts->sites[whole_link];
    for (SiteId id = whole_link + 1; id < roster.sites.size(); ++id) set_site(id, roster, Instant{});
}

// The link's shaper is the root's cap. The root has a clock only to tell how full the link is.
void Shares::set_link(const ShaperSettings& shaper, Instant now) {
    sites_[whole_link].framing = Framing{shaper};
    sites_[whole_link].cap.set_rate(shaper.bandwidth, now);
}

void Shares::set_site(SiteId id, const Roster& roster, Instant now) {
    Site& site = sites_[id];
    const SiteProfile& profile = roster.sites[id];
    Site& parent = sites_[profile.parent];
    if (site.parent != &parent) detach(site, now);
    site.parent = &parent;
    site.account = &roster.accounts->sites[id];
    site.framing = profile.framing;
    site.cap.set_rate(profile.cap, now);
    settle_upwards(site, now, now);
}

void Shares::set_leaf(Leaf& leaf, SiteId site, const Profile& profile, Instant now) {
    if (leaf.parent != &sites_[site]) {
        detach(leaf, now);
        leaf.parent = &sites_[site];
        forgive(leaf);
    }
    leaf.framing = profile.framing;
    leaf.cap.set_rate(profile.cap, now);
    leaf.minimum.set_rate(profile.minimum, now);
    leaf.span_per_byte[spare] = bucket_span / bytes_in_bucket / profile.weight;
    leaf.span_per_byte[guaranteed] = 0;
    if (profile.minimum.limited()) {
        constexpr VirtualSpan span_per_bit_second = bucket_span * (1s / time_in_bucket);
        const auto bits_per_second = static_cast<VirtualSpan>(profile.minimum.bits_per_second);
        leaf.span_per_byte[guaranteed] = std::max<VirtualSpan>(8 * span_per_bit_second / bits_per_second, 1);
    }
    if (leaf.is_busy) settle(leaf, now);
}

void Shares::detach(Node& node, Instant now) {
    if (node.parent == nullptr || !node.is_busy) return;
    for (const Tier tier : both_tiers) node.parent->calendars[tier].set_rank(node.seats[tier], Seat::absent);
    settle_upwards(*node.parent, now, now);
}

void Shares::set_busy(Leaf& leaf, Instant now) {
    leaf.is_busy = true;
    leaf.cap.clock.raise_to(now);
    leaf.minimum.clock.raise_to(now);
    raise_idle_levels(*leaf.parent);
    rank_of_leaf(leaf.seats[guaranteed], leaf.parent->calendars[guaranteed], 1);
    Calendar& calendar = leaf.parent->calendars[spare];
    const bool is_under_the_level = rank_of_leaf(leaf.seats[spare], calendar, 1) == Seat::late;
    if (is_under_the_level && leaf.cap.clock.due(now)) calendar.set_rank(leaf.seats[spare], Seat::fresh);
    settle(leaf, now);
}

void Shares::set_idle(Leaf& leaf, Instant now) {
    leaf.is_busy = false;
    settle(leaf, now);
}

void Shares::forgive(Leaf& leaf) {
    for (const Tier tier : both_tiers) leaf.seats[tier].time = leaf.parent->calendars[tier].ahead_by(-1);
}

bool Shares::link_is_uncontested() const {
    return sites_[whole_link].calendars[spare].empty() &&
           (wheel_.empty() || link_.busy_for(wheel_.next_time()) <= patience);
}

bool Shares::try_to_send_through(SiteId site, const wire::Packet& packet, Instant now) {
    if (!has_room(sites_[site], now)) return false;
    const Instant since = packet.arrival;
    const std::uint32_t bytes = packet.frame_length;
    for (Site* above = &sites_[site]; above->parent != nullptr; above = above->parent) {
        charge_idle_site(*above, packet, since);
        above->account->count_unmarked(1, bytes, now - since);
    }
    return true;
}

void Shares::count_on_link(const Run& run, Duration delay, Instant now) {
    Site& link = sites_[whole_link];
    link.account->count_cap_used(link.cap.charge(run.cost(), now));
    link.account->count_unmarked(run.volume().packets, run.volume().bytes, delay);
}

// A leaf that has rivals falls behind its cap, and so comes to be ranked among them.
Leaf* Shares::next_uncontested(Instant now) {
    if (!sites_[whole_link].calendars[spare].empty()) return nullptr;
    Node* node = wheel_.first_due(now);
    if (node == nullptr || node->is_site || !node->cap.clock.due(now)) return nullptr;
    const bool is_on_time = link_.busy_for(node->cap.clock.time()) <= patience;
    return is_on_time && has_room(*node->parent, now) ? static_cast<Leaf*>(node) : nullptr;
}

void Shares::end_uncontested_turn(Leaf& leaf, bool is_busy, Instant now) {
    leaf.is_busy = is_busy;
    if (is_busy) {
        wheel_.schedule(leaf, leaf.cap.clock.time(), now);
    } else {
        wheel_.cancel(leaf);
    }
}

Shares::Turn Shares::next_turn(Run& run, Instant now) {
    if (Leaf* leaf = next_uncontested(now)) return {leaf, spare, true};
    for (; run.has_steps(); run.spend_steps(Run::steps_in_a_miss)) {
        wake_due_nodes(run, now);
        const auto& calendars = sites_[whole_link].calendars;
        if (calendars[spare].empty()) break;
        Tier tier = calendars[guaranteed].empty() || calendars[spare].has_fresh() ? spare : guaranteed;
        Node* node = &sites_[whole_link];
        while (node->is_site) {
            Site& site = *static_cast<Site*>(node);
            if (site.guaranteed_in_a_row >= most_guaranteed_in_a_row) tier = spare;
            node = site.calendars[tier].take_turn().node;
        }
        Leaf& leaf = *static_cast<Leaf*>(node);
        // A leaf that was beyond the last bucket has yet to come to its own.
        if (leaf.parent->calendars[tier].lead_of(leaf.seats[tier].time) < bucket_span) return {&leaf, tier};
        settle(leaf, now);
    }
    return {};
}

// A few at a time, so that packets leave meanwhile. Sending one puts back fewer than this on average.
void Shares::wake_due_nodes(Run& run, Instant now) {
    constexpr int most_for_one_packet = 8;
    for (int woken = 0; woken < most_for_one_packet; ++woken) {
        Node* node = wheel_.first_due(now);
        if (node == nullptr) return;
        wheel_.cancel(*node);
        run.spend_steps(Run::steps_in_a_miss);
        if (node->is_site) {
            settle_upwards(*static_cast<Site*>(node), wheel_.last_time(), now);
        } else {
            settle(*static_cast<Leaf*>(node), wheel_.last_time(), now);
        }
    }
}

void Shares::charge_sent(Turn turn, const wire::Packet& packet, std::uint32_t share_bytes, Instant now) {
    Leaf& leaf = *turn.leaf;
    leaf.charge_cap(packet, now);
    leaf.account->count_sent(packet, now);
    if (turn.is_uncontested) {
        leaf.account->held_back.add(1);
        const Instant since = std::max(wheel_.last_time(), now - Shaper::longest_catch_up);
        for (Site* site = leaf.parent; site != nullptr; site = site->parent) {
            charge_idle_site(*site, packet, since);
            site->account->count_sent(packet, now);
        }
        return;
    }
    Seat& seat = leaf.seats[spare];
    Calendar& calendar = leaf.parent->calendars[spare];
    if (seat.rank == Seat::fresh) {
        calendar.set_rank(seat, Seat::absent);
    } else {
        leaf.account->held_back.add(1);
    }
    const VirtualSpan span = share_bytes * leaf.span_per_byte[spare];
    seat.time += static_cast<VirtualTime>(span);
    if (turn.tier == guaranteed) {
        const std::uint32_t cost = leaf.framing.cost(packet);
        leaf.minimum.charge(cost, now);
        leaf.seats[guaranteed].time += static_cast<VirtualTime>(cost * leaf.span_per_byte[guaranteed]);
        // What a minimum gives beyond the level is no debt, for when the level rises.
        seat.time = calendar.ahead_by(std::min(calendar.lead_of(seat.time), longest_lag + 2 * span));
    }
    for (Site* site = leaf.parent; site != nullptr; site = site->parent) {
        site->charge_cap(packet, now);
        site->account->count_sent(packet, now);
        site->guaranteed_in_a_row = turn.tier == guaranteed ? site->guaranteed_in_a_row + 1 : 0;
    }
}

// A rule may pass more than a cap allows. The debt is bounded, so that the queues recover when that ends.
void Shares::charge_passed(Leaf& leaf, const wire::Packet& packet, Instant now) {
    constexpr Duration longest_debt = 100ms;
    for (Node* node = &leaf; node != nullptr; node = node->parent) {
        if (packet.pass != wire::Pass::free && node->cap.clock.due(now + longest_debt))
            node->charge_cap(packet, now);
        node->account->count_sent(packet, now);
    }
}

void Shares::settle(Leaf& leaf, Instant since, Instant now) {
    const bool may_send = leaf.is_busy && leaf.cap.clock.due(now);
    const bool has_minimum = leaf.span_per_byte[guaranteed] != 0;
    for (const Tier tier : both_tiers) {
        Seat& seat = leaf.seats[tier];
        Calendar& calendar = leaf.parent->calendars[tier];
        const bool takes_part = may_send && (tier == spare || (has_minimum && leaf.minimum.clock.due(now)));
        if (takes_part && seat.rank == Seat::fresh) continue;
        calendar.set_rank(seat, takes_part ? rank_of_leaf(seat, calendar, longest_lag) : Seat::absent);
    }
    if (leaf.is_busy && !may_send) {
        wheel_.schedule(leaf, leaf.cap.clock.time(), now);
    } else if (may_send && has_minimum && !leaf.minimum.clock.due(now)) {
        wheel_.schedule(leaf, leaf.minimum.clock.time(), now);
    } else {
        wheel_.cancel(leaf);
    }
    settle_upwards(*leaf.parent, since, now);
}

void Shares::settle_upwards(Site& lowest, Instant since, Instant now) {
    for (Site* site = &lowest; site->parent != nullptr; site = site->parent) {
        const bool is_busy = !site->calendars[spare].empty();
        // A site saves up no time while it is idle.
        if (is_busy && !site->is_busy) site->cap.clock.raise_to(since);
        site->is_busy = is_busy;
        const bool is_due = site->cap.clock.due(now);
        for (const Tier tier : both_tiers) {
            const bool takes_part = is_due && !site->calendars[tier].empty();
            site->parent->calendars[tier].set_rank(site->seats[tier],
                                                   takes_part ? rank_of_site(*site, tier) : Seat::absent);
        }
        if (is_busy && !is_due) {
            wheel_.schedule(*site, site->cap.clock.time(), now);
        } else {
            wheel_.cancel(*site);
        }
    }
}

}  // namespace cakewire::queue::tree
