#include "cakewire/config/link_in_force.hpp"

#include <fmt/core.h>

#include "cakewire/config/quantity.hpp"
#include "cakewire/queue/memory.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::config {
namespace {

Settings under_window(const Settings& settings, const Window& window, Direction direction) {
    Entitlement link{settings};
    Warnings already_given;
    link.apply(window.values, direction, already_given);
    return link.settings;
}

Settings scheduled_settings(const Link& link, Direction direction, TimeOfWeek time) {
    Settings settings = link.settings[direction];
    for (const Window& window : link.schedule.windows) {
        if (window.holds(time)) settings = under_window(settings, window, direction);
    }
    return settings;
}

queue::Profile profile_from(const Entitlement& entitlement) {
    const Settings& settings = entitlement.settings;
    const bool has_own_limit = settings.shaper.bandwidth.limited() || settings.memlimit.bytes != 0;
    const std::uint64_t buffers = queue::memory_limit(settings.queueing()).bytes / queue::buffer_bytes;
    return {.cap = settings.shaper.bandwidth,
            .minimum = entitlement.minimum,
            .rtt = settings.cake.rtt,
            .framing = queue::Framing{settings.shaper},
            .weight = entitlement.weight,
            .most_buffers = has_own_limit ? std::max(static_cast<std::uint32_t>(buffers), 1U) : 0,
            .tins = settings.cake.tins,
            .flows = settings.cake.flows,
            .ack_filter = settings.cake.ack_filter,
            .l4s = settings.cake.l4s,
            .ingress = settings.shaper.ingress,
            .wash = settings.wash};
}

/// Nothing counts under a number while it is free, so the control thread may clear its account.
template <typename Item>
void clear_accounts_of_newcomers(const SharedVector<Item>& before, const SharedVector<Item>& after,
                                 queue::AccountBook& book, std::size_t first) {
    book.open(first, first + after.size());
    for (const std::uint32_t index : after.changed_since(before)) {
        const std::uint32_t serial = after[index].serial;
        if (serial != 0 && (index >= before.size() || before[index].serial != serial))
            book[first + index].clear();
    }
}

struct Overbooking {
    queue::SiteId site;
    Rate minimums;
    Rate cap;
};

std::vector<Overbooking> overbookings(const queue::Roster& roster, Rate link_rate) {
    std::vector<std::uint64_t> own(roster.sites.size());
    for (std::size_t index = 0; index < roster.listed.size(); ++index) {
        const queue::Membership& member = roster.listed[index];
        const queue::Profile& profile = roster.profiles[member.profile];
        own[member.site] += (profile.cap.limited() ? std::min(profile.minimum, profile.cap) : profile.minimum)
                                .bits_per_second;
    }
    std::vector<std::uint64_t> sums = own;
    for (queue::SiteId site = 0; site < own.size(); ++site) {
        for (queue::SiteId above = site; above != queue::whole_link;) {
            above = roster.sites[above].parent;
            sums[above] += own[site];
        }
    }
    std::vector<Overbooking> found;
    for (queue::SiteId site = 0; site < sums.size(); ++site) {
        const Rate cap = site == queue::whole_link ? link_rate : roster.sites[site].cap;
        if (cap.limited() && Rate{sums[site]} > cap) found.push_back({site, {sums[site]}, cap});
    }
    return found;
}

std::string overbooking_warning(const std::vector<Overbooking>& all, const Link& link, Direction direction) {
    const Overbooking& first = all.front();
    return fmt::format(
        "{}: the minimums under {} add up to {}, over its {}{}; they shrink in proportion when too many are "
        "busy",
        name_of(direction),
        first.site == queue::whole_link
            ? "link " + text::in_quotes(link.name)
            : "site " + text::in_quotes(link.subscribers.sites()[first.site].name),
        format_rate(first.minimums), format_rate(first.cap),
        all.size() == 1 ? "" : fmt::format(", and those of {} more sites do not fit either", all.size() - 1));
}

/// Null if there is none.
std::shared_ptr<const pipeline::Directory> infrastructure_of(const Link& link) {
    if (link.infrastructure.empty()) return nullptr;
    const auto directory = std::make_shared<pipeline::Directory>();
    for (const pipeline::LanAddress& address : link.infrastructure)
        directory->insert(address, queue::first_listed);
    return directory;
}

bool are_copies(const queue::Roster& one, const queue::Roster& other) {
    return one.listed.is_copy_of(other.listed) && one.profiles.is_copy_of(other.profiles) &&
           one.sites.is_copy_of(other.sites) && one.unlisted == other.unlisted;
}

}  // namespace

LinkInForce::LinkInForce(Link link, TimeOfWeek time, std::uint64_t seed, Warnings& warnings)
    : link_{std::move(link)}, time_{time}, seed_{seed}, infrastructure_{infrastructure_of(link_)} {
    require_parts_to_agree(link_);
    for (const Direction direction : both_directions) work_out(direction, nullptr, warnings);
}

LinkInForce LinkInForce::changed_to(Link wanted, TimeOfWeek time, Warnings& warnings) const {
    require_parts_to_agree(wanted);
    LinkInForce next = *this;
    next.link_ = std::move(wanted);
    next.time_ = time;
    if (next.link_.infrastructure != link_.infrastructure)
        next.infrastructure_ = infrastructure_of(next.link_);
    for (const Direction direction : both_directions) next.work_out(direction, this, warnings);
    return next;
}

void LinkInForce::work_out(Direction direction, const LinkInForce* before, Warnings& warnings) {
    OneWay& own = directions_[direction];
    const Subscribers& subscribers = link_.subscribers;
    own.settings = scheduled_settings(link_, direction, time_);
    if (subscribers.unlisted() == 0) own.unlisted.reset();
    if (!subscribers.is_in_use()) {
        own.roster.reset();
        return;
    }
    if (!own.accounts) own.accounts = std::make_shared<queue::Accounts>();
    if (subscribers.unlisted() != 0 && !own.unlisted)
        own.unlisted = std::make_shared<pipeline::UnlistedTable>(own.accounts, seed_);

    const queue::Roster earlier = own.roster ? *own.roster : queue::Roster{};
    queue::Roster roster{subscribers.memberships(), earlier.profiles, earlier.sites, subscribers.unlisted(),
                         own.accounts};
    work_out_profiles(roster, direction, own.roster ? before : nullptr);
    if (own.roster && are_copies(roster, earlier)) return;
    own.accounts->subscribers.open(wire::nobody, wire::nobody + 1);
    clear_accounts_of_newcomers(earlier.listed, roster.listed, own.accounts->subscribers,
                                queue::first_listed);
    clear_accounts_of_newcomers(earlier.sites, roster.sites, own.accounts->sites, queue::whole_link);

    const std::vector<Overbooking> overbooked = overbookings(roster, own.settings.shaper.bandwidth);
    if (overbooked.size() > own.overbooked)
        warnings.push_back(overbooking_warning(overbooked, link_, direction));
    own.overbooked = overbooked.size();
    own.roster = std::make_shared<const queue::Roster>(std::move(roster));
}

void LinkInForce::work_out_profiles(queue::Roster& roster, Direction direction,
                                    const LinkInForce* before) const {
    const Subscribers& now = link_.subscribers;
    const Entitlement inherited = Entitlement::inherited_from(settings(direction));
    if (before != nullptr &&
        Entitlement::inherited_from(before->settings(direction)).settings != inherited.settings)
        before = nullptr;
    const auto entitlement_by = [&](const Terms& terms) {
        Entitlement entitlement = inherited;
        entitlement.apply(terms, now.plan_of(terms), direction, time_);
        return entitlement;
    };
    // Whether a number had these very terms before, and they mean what they did.
    const auto stands = [&](const auto& earlier, std::size_t id, const SharedTerms& terms) {
        if (id >= earlier.size() || earlier[id].terms != terms) return false;
        const Terms* plan = now.plan_of(*terms);
        const Schedule* schedule = schedule_of(*terms, plan);
        return plan == before->link_.subscribers.plan_of(*terms) &&
               (schedule == nullptr || schedule->is_alike_at(before->time_, time_));
    };
    roster.profiles.set(0, profile_from(inherited));
    for (queue::ProfileId id = 1; id < now.terms().size(); ++id) {
        const SharedTerms& terms = now.terms()[id].terms;
        if (!terms || (before != nullptr && stands(before->link_.subscribers.terms(), id, terms))) continue;
        roster.profiles.set(id, profile_from(entitlement_by(*terms)));
    }
    roster.sites.set(queue::whole_link, {});
    for (queue::SiteId id = queue::whole_link + 1; id < now.sites().size(); ++id) {
        const Subscribers::Site& site = now.sites()[id];
        queue::SiteProfile profile{site.parent, site.serial};
        if (site.terms && before != nullptr && stands(before->link_.subscribers.sites(), id, site.terms)) {
            profile.cap = roster.sites[id].cap;
            profile.framing = roster.sites[id].framing;
        } else if (site.terms) {
            const queue::ShaperSettings shaper = entitlement_by(*site.terms).settings.shaper;
            profile.cap = shaper.bandwidth;
            profile.framing = queue::Framing{shaper};
        }
        roster.sites.set(id, profile);
    }
}

bool LinkInForce::is_alike_at(TimeOfWeek time) const {
    const Subscribers& subscribers = link_.subscribers;
    const auto all_are_alike = [&](const auto& holders) {
        for (std::size_t id = 0; id < holders.size(); ++id) {
            const SharedTerms& terms = holders[id].terms;
            const Schedule* schedule = terms ? schedule_of(*terms, subscribers.plan_of(*terms)) : nullptr;
            if (schedule != nullptr && !schedule->is_alike_at(time_, time)) return false;
        }
        return true;
    };
    return link_.schedule.is_alike_at(time_, time) && all_are_alike(subscribers.terms()) &&
           all_are_alike(subscribers.sites());
}

queue::Settings LinkInForce::queueing(const Settings& settings, Direction direction) const {
    queue::Settings result = settings.queueing();
    if (const auto& roster = directions_[direction].roster)
        result.discipline = queue::TreeSettings{settings.cake, settings.memlimit, roster};
    return result;
}

pipeline::Setup LinkInForce::setup(Direction direction, std::shared_ptr<pipeline::RuleSet> rules,
                                   std::shared_ptr<const pipeline::NatTable> nat) const {
    const OneWay& own = directions_[direction];
    pipeline::Setup result = own.settings.setup(std::move(rules), std::move(nat));
    result.queueing = queueing(own.settings, direction);
    if (own.roster) result.subscribers = {link_.subscribers.directory(), own.unlisted};
    if (own.unlisted)
        result.subscribers.unlisted = {infrastructure_, link_.unlisted_prefix, result.classifier.mac_hosts};
    return result;
}

ByteSize LinkInForce::most_memory(Direction direction) const {
    const auto limit_of = [&](Settings settings) {
        if (const auto autorate = settings.autorate_in_force())
            settings.shaper.bandwidth = autorate->range.most;
        return queue::memory_limit(queueing(settings, direction));
    };
    ByteSize most = limit_of(link_.settings[direction]);
    for (const Window& window : link_.schedule.windows)
        most = std::max(most, limit_of(under_window(link_.settings[direction], window, direction)));
    return most;
}

}  // namespace cakewire::config
