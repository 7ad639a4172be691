#include "cakewire/report/subscriber_lists.hpp"

#include "cakewire/text/names.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::report {
namespace {

constexpr const char* overflow_name = "(other unlisted addresses)";

bool holds_text(std::string_view text, const std::string& folded_part) {
    return folded_part.empty() || text::folded(text).find(folded_part) != std::string::npos;
}

/// The subscriber that a packet with this address, MAC address or VLAN would belong to, if the text is one.
wire::SubscriberId owner_by_text(const std::string& text, const pipeline::Directory& directory) {
    if (const auto address = wire::Address::parse(text)) return directory.by_prefix(*address);
    const auto mac = wire::Mac::parse(text);
    return mac ? directory.by_mac(*mac) : wire::nobody;
}

Duration from_microseconds(float microseconds) {
    return from_seconds(static_cast<double>(microseconds) / 1e6);
}

}  // namespace

std::optional<SubscriberSummary> SubscriberLists::summary() const {
    if (!subscribers_.is_in_use()) return std::nullopt;
    return SubscriberSummary{
        subscribers_.count(config::Holder::subscriber),
        subscribers_.count(config::Holder::site),
        {usage_of(wire::nobody, false, Direction::up), usage_of(wire::nobody, false, Direction::down)}};
}

SharePage SubscriberLists::subscribers(const ShareQuery& query) const {
    const queue::SiteId top = subscribers_.site_named(query.site);
    if (!subscribers_.is_in_use()) return {};
    const std::vector<bool> is_under = sites_under(top);
    const std::string text = text::folded(text::trimmed(query.find));
    const wire::SubscriberId owner = owner_by_text(text, *subscribers_.directory());
    std::vector<Candidate> candidates;
    for (std::uint32_t index = 0; index < subscribers_.listed().size(); ++index) {
        const queue::Membership& member = subscribers_.memberships()[index];
        const wire::SubscriberId id = queue::first_listed + index;
        // A whole address asks for its owner, and not for all the longer ones that start alike.
        const auto is_found = [&] {
            return owner != wire::nobody ? id == owner : text.empty() || matches(index, text);
        };
        if (member.serial != 0 && is_under[member.site] && is_found())
            candidates.push_back({{id, id}, subscribers_.listed()[index].name});
    }
    const std::map<std::string, Candidate> others =
        top == queue::whole_link ? unlisted() : decltype(others){};
    const std::optional<wire::Address> address = wire::Address::parse(text);
    const std::string unlisted_owner =
        address ? pipeline::UnlistedAddress::of(*address, link_.configuration().unlisted_prefix).to_string()
                : "";
    for (const auto& [name, candidate] : others) {
        if (owner != wire::nobody || !(name == unlisted_owner || holds_text(name, text) ||
                                       holds_text(subscribers_.unlisted_plan(), text)))
            continue;
        candidates.push_back({candidate.ids, name});
    }
    return page_of(std::move(candidates), query);
}

SharePage SubscriberLists::sites(const ShareQuery& query) const {
    const queue::SiteId top = subscribers_.site_named(query.site);
    const std::vector<bool> is_under = sites_under(top);
    const std::string text = text::folded(text::trimmed(query.find));
    std::vector<Candidate> candidates;
    for (queue::SiteId id = 0; id < subscribers_.sites().size(); ++id) {
        const config::Subscribers::Site& site = subscribers_.sites()[id];
        const bool is_within = query.only_children ? site.parent == top : is_under[id];
        if (site.serial != 0 && is_within && holds_text(site.name, text))
            candidates.push_back({{id, id}, site.name, true});
    }
    return page_of(std::move(candidates), query);
}

bool SubscriberLists::append_rows(std::vector<ShareRow>& rows, std::size_t first, std::size_t count) const {
    if (!subscribers_.is_in_use()) return false;
    const std::size_t listed = subscribers_.listed().size();
    if (first == 0) rows.reserve(listed + queue::first_listed);
    for (std::size_t index = first; index < std::min(first + count, listed); ++index) {
        const auto id = static_cast<wire::SubscriberId>(queue::first_listed + index);
        if (subscribers_.memberships()[index].serial != 0)
            rows.push_back(row_of({{id, id}, subscribers_.listed()[index].name}));
    }
    if (first + count < listed) return true;
    for (const auto& [name, candidate] : unlisted()) rows.push_back(row_of({candidate.ids, name}));
    return false;
}

void SubscriberLists::count_within(SharePage& sites) const {
    if (sites.rows.empty()) return;
    std::vector<std::size_t> own(subscribers_.sites().size());
    for (std::size_t index = 0; index < subscribers_.listed().size(); ++index) {
        const queue::Membership& member = subscribers_.memberships()[index];
        if (member.serial != 0) ++own[member.site];
    }
    std::vector<std::size_t> within(own.size());
    std::vector<std::size_t> children(own.size());
    for (queue::SiteId id = 0; id < own.size(); ++id) {
        if (subscribers_.sites()[id].serial == 0) continue;
        ++children[subscribers_.sites()[id].parent];
        for (queue::SiteId above = id; above != queue::whole_link; above = subscribers_.sites()[above].parent)
            within[above] += own[id];
    }
    for (ShareRow& row : sites.rows) {
        row.sites_within = children[subscribers_.site_named(row.name)];
        row.subscribers_within = within[subscribers_.site_named(row.name)];
    }
}

std::vector<bool> SubscriberLists::sites_under(queue::SiteId top) const {
    std::vector<bool> is_under(std::max<std::size_t>(subscribers_.sites().size(), 1));
    for (queue::SiteId id = 0; id < is_under.size(); ++id) {
        queue::SiteId above = id;
        while (above != top && above != queue::whole_link) above = subscribers_.sites()[above].parent;
        is_under[id] = above == top;
    }
    return is_under;
}

std::map<std::string, SubscriberLists::Candidate> SubscriberLists::unlisted() const {
    std::map<std::string, Candidate> found;
    for (const Direction direction : both_directions) {
        const pipeline::UnlistedTable* table = link_.unlisted(direction);
        if (table == nullptr) continue;
        for (wire::SubscriberId id = queue::first_unlisted; id < queue::first_listed; ++id) {
            if (const auto holder = table->holder_of(id, now_))
                found[holder->address.to_string()].ids[direction] = id;
        }
        const queue::Account& overflow = account_of(queue::unlisted_overflow, false, direction);
        if (overflow.packets.get() != 0) found[overflow_name].ids[direction] = queue::unlisted_overflow;
    }
    return found;
}

bool SubscriberLists::matches(std::size_t listed, const std::string& folded_text) const {
    const config::Subscribers::Subscriber& subscriber = subscribers_.listed()[listed];
    const config::Terms& terms = *subscribers_.terms()[subscribers_.memberships()[listed].profile].terms;
    if (holds_text(subscriber.name, folded_text) || holds_text(terms.plan, folded_text)) return true;
    const bool may_be_address = folded_text.find_first_not_of("0123456789abcdef.:/vln ") == std::string::npos;
    return may_be_address &&
           std::ranges::any_of(subscriber.addresses, [&](const pipeline::LanAddress& address) {
               return holds_text(address.to_string(), folded_text);
           });
}

SubscriberMeter::Reading SubscriberLists::reading_of(std::uint32_t id, bool is_site,
                                                     Direction direction) const {
    return is_site ? meter_.of_site(link_, direction, id) : meter_.of_subscriber(link_, direction, id, now_);
}

const queue::Account& SubscriberLists::account_of(std::uint32_t id, bool is_site, Direction direction) const {
    const queue::Accounts& accounts = *link_.roster(direction)->accounts;
    return is_site ? accounts.sites[id] : accounts.subscribers[id];
}

ShareUsage SubscriberLists::usage_of(std::uint32_t id, bool is_site, Direction direction) const {
    const queue::Account& account = account_of(id, is_site, direction);
    const SubscriberMeter::Reading reading = reading_of(id, is_site, direction);
    ShareUsage usage{.bytes = account.bytes.get(),
                     .packets = account.packets.get(),
                     .drops = account.drops.get(),
                     .marks = account.marks.get(),
                     .backlog_bytes = account.backlog_bytes.get(),
                     .rate = {static_cast<std::uint64_t>(reading.bits_per_second)},
                     .limit = reading.limit};
    if (reading.delay_us >= 0) usage.delay = from_microseconds(reading.delay_us);
    if (reading.limit == Limit::site) usage.limiting_site = subscribers_.sites()[reading.limiting_site].name;
    return usage;
}

// Among equals, whoever has sent the most comes first. So the list is in a useful order in its first second
// too.
void SubscriberLists::rank(Candidate& candidate, ShareOrder order) const {
    for (const Direction direction : both_directions) {
        const std::optional<std::uint32_t> id = candidate.ids[direction];
        if (!id) continue;
        const queue::Account& account = account_of(*id, candidate.is_site, direction);
        const SubscriberMeter::Reading reading = reading_of(*id, candidate.is_site, direction);
        const auto count = [](const SharedCounter& counter) { return static_cast<double>(counter.get()); };
        const std::array<double, share_order_names.size() - 1> figures{
            reading.bits_per_second,
            count(account.bytes),
            count(account.backlog_bytes),
            std::max(reading.delay_us, 0.0F),
            reading.seconds_to_keep_round_trip != 0 ? reading.round_trip_us : 0,
            count(account.drops),
            count(account.marks)};
        candidate.rank.first += figures.at(static_cast<std::size_t>(order));
        candidate.rank.second += account.bytes.get();
    }
}

ShareRow SubscriberLists::row_of(const Candidate& candidate) const {
    const std::uint32_t any_id = candidate.ids.up.value_or(candidate.ids.down.value_or(0));
    ShareRow row{.name = std::string{candidate.name},
                 .is_listed = candidate.is_site || any_id >= queue::first_listed};
    for (const Direction direction : both_directions) {
        ShareUsage& usage = row.usage[direction];
        if (const std::optional<std::uint32_t> id = candidate.ids[direction]) {
            usage = usage_of(*id, candidate.is_site, direction);
            const SubscriberMeter::Reading reading = reading_of(*id, candidate.is_site, direction);
            if (reading.seconds_to_keep_round_trip != 0)
                row.round_trips[reverse_of(direction)] = from_microseconds(reading.round_trip_us);
        }
        const queue::Roster& roster = *link_.roster(direction);
        if (candidate.is_site) {
            usage.cap = roster.sites[any_id].cap;
            continue;
        }
        const queue::Profile& profile = roster.profile_of(any_id);
        usage.cap = profile.cap;
        usage.minimum = profile.minimum;
        usage.weight = profile.weight;
    }
    const queue::Roster& roster = *link_.roster(Direction::up);
    const queue::SiteId site = candidate.is_site ? roster.sites[any_id].parent : roster.member(any_id).site;
    if (site != queue::whole_link) row.site = subscribers_.sites()[site].name;
    if (candidate.is_site) return row;
    row.plan = subscribers_.terms()[roster.member(any_id).profile].terms->plan;
    if (row.is_listed) {
        for (const auto& address : subscribers_.listed()[any_id - queue::first_listed].addresses)
            row.addresses.push_back(address.to_string());
    } else if (any_id != queue::unlisted_overflow) {
        row.addresses = {row.name};
    }
    return row;
}

SharePage SubscriberLists::page_of(std::vector<Candidate> candidates, const ShareQuery& query) const {
    if (!query.name.empty())
        std::erase_if(candidates, [&](const Candidate& candidate) { return candidate.name != query.name; });
    if (query.order != ShareOrder::name) {
        for (Candidate& candidate : candidates) rank(candidate, query.order);
    }
    const std::size_t first = std::min(query.offset, candidates.size());
    const std::size_t count = std::min(query.limit, candidates.size() - first);
    const text::NameOrder by_name = text::name_order();
    const auto is_before = [&](const Candidate& one, const Candidate& other) {
        // Collating is slow, and is not spent on the many idle subscribers that tie in another order.
        if (query.order == ShareOrder::name) return by_name(one.name, other.name);
        return std::tie(other.rank, one.name) < std::tie(one.rank, other.name);
    };
    const auto start = candidates.begin() + static_cast<std::ptrdiff_t>(first);
    if (first != 0) std::nth_element(candidates.begin(), start, candidates.end(), is_before);
    std::partial_sort(start, start + static_cast<std::ptrdiff_t>(count), candidates.end(), is_before);
    SharePage page{candidates.size(), query.offset};
    for (const Candidate& candidate : std::span{candidates}.subspan(first, count))
        page.rows.push_back(row_of(candidate));
    return page;
}

}  // namespace cakewire::report
