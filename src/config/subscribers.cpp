#include "cakewire/config/subscribers.hpp"

#include <fmt/core.h>

#include "cakewire/text/text.hpp"

namespace cakewire::config {

const char* name_of(Holder holder) {
    constexpr std::array names{"subscriber", "site", "plan"};
    return names.at(static_cast<std::size_t>(holder));
}

const EntryChanges& SubscriberChanges::of(Holder holder) const {
    if (holder == Holder::subscriber) return subscribers;
    return holder == Holder::site ? sites : plans;
}

EntryChanges& SubscriberChanges::of(Holder holder) {
    return const_cast<EntryChanges&>(std::as_const(*this).of(holder));
}

SubscriberChanges Subscribers::changes_to(const Subscribers& wanted) const {
    SubscriberChanges changes;
    for (const Holder holder : all_holders) {
        EntryChanges& own = changes.of(holder);
        std::size_t kept = 0;
        wanted.for_each(holder, [&](const Entry& entry) {
            const std::optional<Entry> present = find(holder, entry.name);
            if (present) ++kept;
            if (present != entry) own.set.push_back(entry);
        });
        if (kept == count(holder)) continue;
        for_each(holder, [&](const Entry& entry) {
            if (!wanted.find(holder, entry.name)) own.removed.push_back(entry.name);
        });
    }
    if (wanted.unlisted_plan() != unlisted_plan()) changes.unlisted = wanted.unlisted_plan();
    return changes;
}

std::string Subscribers::name_of_site(queue::SiteId id) const {
    return id == queue::whole_link ? "" : sites_[id].name;
}

Entry Subscribers::subscriber_at(std::size_t index) const {
    const Subscriber& subscriber = listed_[index];
    const queue::Membership& membership = memberships_[index];
    return {subscriber.name, name_of_site(membership.site), subscriber.addresses,
            terms_[membership.profile].terms, subscriber.is_imported};
}

Entry Subscribers::site_at(queue::SiteId id) const {
    const Site& site = sites_[id];
    return {site.name, name_of_site(site.parent), {}, site.terms, site.is_imported};
}

std::optional<Entry> Subscribers::find(Holder holder, const std::string& name) const {
    if (holder == Holder::plan) {
        const auto plan = plans_->find(name);
        if (plan == plans_->end()) return std::nullopt;
        return Entry{name, "", {}, plan->second};
    }
    const std::uint32_t id = (holder == Holder::site ? site_ids_ : subscriber_ids_).find(name);
    if (id == 0) return std::nullopt;
    return holder == Holder::site ? site_at(id) : subscriber_at(id - queue::first_listed);
}

void Subscribers::for_each(Holder holder, const std::function<void(const Entry&)>& visit) const {
    if (holder == Holder::plan) {
        for (const auto& [name, terms] : *plans_) visit({name, "", {}, terms});
    } else if (holder == Holder::site) {
        for (queue::SiteId id = 0; id < sites_.size(); ++id) {
            if (sites_[id].serial != 0) visit(site_at(id));
        }
    } else {
        for (std::size_t index = 0; index < listed_.size(); ++index) {
            if (memberships_[index].serial != 0) visit(subscriber_at(index));
        }
    }
}

std::size_t Subscribers::count(Holder holder) const {
    if (holder == Holder::plan) return plans_->size();
    return (holder == Holder::site ? site_numbers_ : subscriber_numbers_).in_use;
}

std::string Subscribers::unlisted_plan() const { return unlisted_ == 0 ? "" : terms_[unlisted_].terms->plan; }

const Terms* Subscribers::plan_of(const Terms& terms) const {
    return terms.plan.empty() ? nullptr : plans_->at(terms.plan).get();
}

wire::SubscriberId Subscribers::subscriber_named(const std::string& name) const {
    const wire::SubscriberId id = subscriber_ids_.find(name);
    if (id == 0) throw no_such(Holder::subscriber, name);
    return id;
}

queue::SiteId Subscribers::site_named(const std::string& name) const {
    if (name.empty()) return queue::whole_link;
    const queue::SiteId id = site_ids_.find(name);
    if (id == 0) throw no_such(Holder::site, name);
    return id;
}

UsageError Subscribers::no_such(Holder holder, const std::string& name) const {
    // Comparing with more names than this would keep the control thread from its timers.
    constexpr std::size_t most_compared = 2000;
    std::vector<std::string> names;
    if (count(holder) <= most_compared)
        for_each(holder, [&](const Entry& entry) { names.push_back(entry.name); });
    const std::vector<std::string_view> candidates{names.begin(), names.end()};
    return UsageError{fmt::format("there is no {} {}{}", name_of(holder), text::in_quotes(name),
                                  text::suggestion(name, candidates))};
}

}  // namespace cakewire::config
