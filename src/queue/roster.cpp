#include "cakewire/queue/roster.hpp"

#include <bit>

namespace cakewire::queue {
namespace {

template <typename Visit>
void for_each_account_of(const wire::Packet& packet, const Roster& roster, Visit visit) {
    // A packet may outlast the roster that labelled it.
    const SubscriberId id = packet.subscriber();
    if (id >= first_listed + roster.listed.size()) return;
    visit(roster.accounts->subscribers[id]);
    for (SiteId site = roster.member(id).site; site != whole_link; site = roster.sites[site].parent)
        visit(roster.accounts->sites[site]);
}

unsigned depth_of(SiteId site, const Roster& roster) {
    unsigned depth = 0;
    for (; site != whole_link; site = roster.sites[site].parent) ++depth;
    return depth;
}

/// The subscribers whose site or profile may differ. A subscriber may stand twice.
std::vector<SubscriberId> subscribers_changed(const Roster& before, const Roster& after) {
    std::vector<SubscriberId> changed;
    for (const std::uint32_t index : after.listed.changed_since(before.listed))
        changed.push_back(first_listed + index);

    std::vector<bool> has_changed(after.profiles.size());
    for (const ProfileId profile : after.profiles.changed_since(before.profiles)) has_changed[profile] = true;
    if (!after.profiles.is_copy_of(before.profiles)) {
        for (std::uint32_t index = 0; index < after.listed.size(); ++index) {
            if (has_changed[after.listed[index].profile]) changed.push_back(first_listed + index);
        }
    }
    if (after.has_unlisted() && (after.unlisted != before.unlisted || has_changed[after.unlisted])) {
        for (SubscriberId id = unlisted_overflow; id < first_listed; ++id) changed.push_back(id);
    }
    return changed;
}

}  // namespace

std::size_t Roster::room_for_listed() const { return std::bit_ceil(listed.size() + 256); }
std::size_t Roster::room_for_sites() const { return std::bit_ceil(sites.size() + 32); }

[[gnu::noinline]] void Roster::count_dropped(const wire::Packet& packet) const {
    for_each_account_of(packet, *this, [](Account& account) { account.drops.add(1); });
}

void Roster::uncount_sent(const wire::Packet& packet) const {
    for_each_account_of(packet, *this, [&](Account& account) {
        // The account may have been cleared since.
        if (account.bytes.get() < packet.frame_length) return;
        account.bytes.subtract(packet.frame_length);
        account.packets.subtract(1);
    });
}

RosterChange RosterChange::between(const Roster& before, const Roster& after, Handover handover) {
    RosterChange change{.roster = &after, .sites = after.sites.changed_since(before.sites)};
    // What has been removed keeps its place until it has emptied.
    std::erase_if(change.sites, [&](SiteId site) { return after.sites[site].serial == 0; });
    std::ranges::stable_sort(change.sites, {}, [&](SiteId site) { return depth_of(site, after); });

    for (const SubscriberId id : subscribers_changed(before, after)) {
        if (after.member(id).serial == 0) continue;
        change.retuned.push_back(id);
        if (id >= first_listed + before.listed.size()) continue;
        const Profile& old = before.profile_of(id);
        const Profile& wanted = after.profile_of(id);
        if (old.tins != wanted.tins || old.flows != wanted.flows) handover.subscribers.push_back(id);
    }
    std::ranges::sort(handover.subscribers);
    const auto repeats = std::unique(handover.subscribers.begin(), handover.subscribers.end());
    handover.subscribers.erase(repeats, handover.subscribers.end());
    change.handover = std::move(handover);
    return change;
}

}  // namespace cakewire::queue
