// Applies changes to a copy of a link's subscribers, and refuses those that would not leave it whole.
#include <fmt/core.h>

#include <unordered_set>

#include "cakewire/config/subscribers.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::config {
namespace {

std::string label_of(Holder holder, std::string_view name) {
    return fmt::format("{} {}", name_of(holder), text::in_quotes(name));
}

/// As with_context(), but words the context only if it is needed.
template <typename Action>
void for_entry(Holder holder, const std::string& name, Action action) {
    try {
        action();
    } catch (const UsageError& error) {
        throw UsageError{label_of(holder, name) + ": " + error.what()};
    }
}

void require_names_once(Holder holder, const EntryChanges& changes) {
    std::unordered_set<std::string_view> names{changes.set.size()};
    const auto note = [&](const std::string& name) {
        const bool is_new = names.insert(name).second;
        if (!is_new) throw UsageError{label_of(holder, name) + " stands twice; rename one"};
    };
    for (const Entry& entry : changes.set) note(entry.name);
    for (const std::string& name : changes.removed) note(name);
}

void require_at_most(std::size_t most, Holder holder, std::size_t count) {
    if (count > most) throw UsageError{fmt::format("a link can have at most {} {}s", most, name_of(holder))};
}

}  // namespace

std::uint32_t Subscribers::Numbers::take() {
    ++in_use;
    if (free.empty()) return next++;
    const std::uint32_t number = free.back();
    free.pop_back();
    return number;
}

// Numbers are freed last, since the old holder's packets wait under them until this change is in force.
class Subscribers::Editor {
public:
    explicit Editor(Subscribers& edited) : own_{edited} {}

    void apply(const SubscriberChanges& changes) {
        require_sound(changes);
        if (!changes.plans.empty()) change_plans(changes.plans);
        for (const Entry& site : changes.sites.set) open_site(site);
        for (const Entry& site : changes.sites.set) {
            for_entry(Holder::site, site.name, [&] { place_site(site); });
        }
        // All give up their addresses first, so that two can swap theirs.
        for (const std::string& name : changes.subscribers.removed) release_addresses(name, {});
        for (const Entry& entry : changes.subscribers.set) release_addresses(entry.name, entry.addresses);
        for (const Entry& entry : changes.subscribers.set) {
            for_entry(Holder::subscriber, entry.name, [&] { set_subscriber(entry); });
        }
        for (const std::string& name : changes.subscribers.removed) remove_subscriber(name);
        for (const std::string& name : changes.sites.removed) remove_site(name);
        if (changes.unlisted) with_context("unlisted", [&] { set_unlisted(*changes.unlisted); });

        if (!changes.sites.empty()) require_shallow_tree();
        if (!changes.sites.removed.empty()) require_sites_of_subscribers();
        if (!changes.plans.removed.empty()) require_plans_in_use();
    }

private:
    void require_sound(const SubscriberChanges& changes) const {
        for (const Holder holder : all_holders) {
            const EntryChanges& own = changes.of(holder);
            require_names_once(holder, own);
            for (const std::string& name : own.removed) {
                if (!own_.find(holder, name)) throw own_.no_such(holder, name);
            }
            const auto is_new = [&](const Entry& entry) { return !own_.find(holder, entry.name); };
            const auto added = static_cast<std::size_t>(std::ranges::count_if(own.set, is_new));
            constexpr std::array<std::size_t, 3> limits{queue::most_subscribers, queue::most_sites,
                                                        most_plans};
            require_at_most(limits.at(static_cast<std::size_t>(holder)), holder,
                            own_.count(holder) + added - own.removed.size());
        }
    }

    void change_plans(const EntryChanges& changes) {
        Plans plans = *own_.plans_;
        for (const Entry& plan : changes.set) plans[plan.name] = plan.terms;
        for (const std::string& name : changes.removed) plans.erase(name);
        own_.plans_ = std::make_shared<const Plans>(std::move(plans));
    }

    void open_site(const Entry& entry) {
        if (own_.site_ids_.find(entry.name) != 0) return;
        const queue::SiteId id = own_.site_numbers_.take();
        own_.site_ids_.insert(entry.name, id);
        own_.sites_.edit(id) = {entry.name, entry.terms, queue::whole_link, ++own_.last_serial_};
    }

    void place_site(const Entry& entry) {
        const queue::SiteId parent = own_.site_named(entry.site);
        Site& site = own_.sites_.edit(own_.site_ids_.find(entry.name));
        site.parent = parent;
        site.terms = entry.terms;
        site.is_imported = entry.is_imported;
    }

    void remove_site(const std::string& name) {
        const queue::SiteId id = own_.site_ids_.find(name);
        own_.site_ids_.erase(name);
        own_.sites_.edit(id) = {};
        free(own_.site_numbers_, id);
        removed_sites_[id] = name;
    }

    pipeline::Directory& directory() {
        if (!directory_) {
            directory_ = std::make_shared<pipeline::Directory>(*own_.directory_);
            own_.directory_ = directory_;
        }
        return *directory_;
    }

    /// Leaves alone a subscriber whose addresses are `wanted` already.
    void release_addresses(const std::string& name, const std::vector<pipeline::LanAddress>& wanted) {
        const queue::SubscriberId id = own_.subscriber_ids_.find(name);
        if (id == wire::nobody || own_.listed_[id - queue::first_listed].addresses == wanted) return;
        for (const auto& address : std::exchange(own_.listed_.edit(id - queue::first_listed).addresses, {}))
            directory().erase(address);
    }

    void set_subscriber(const Entry& entry) {
        queue::SubscriberId id = own_.subscriber_ids_.find(entry.name);
        if (id == wire::nobody) {
            id = own_.subscriber_numbers_.take();
            own_.subscriber_ids_.insert(entry.name, id);
            own_.listed_.edit(id - queue::first_listed) = {entry.name, {}, entry.is_imported};
            own_.memberships_.edit(id - queue::first_listed) = {.serial = ++own_.last_serial_};
        }
        const std::size_t index = id - queue::first_listed;
        const queue::Membership before = own_.memberships_[index];
        own_.memberships_.set(index, {own_.site_named(entry.site), use(entry.terms), before.serial});
        release(before.profile);
        if (own_.listed_[index].is_imported != entry.is_imported)
            own_.listed_.edit(index).is_imported = entry.is_imported;
        if (own_.listed_[index].addresses == entry.addresses) return;
        for (const pipeline::LanAddress& address : entry.addresses) claim(address, id);
        own_.listed_.edit(index).addresses = entry.addresses;
    }

    void claim(const pipeline::LanAddress& address, queue::SubscriberId id) {
        if (const queue::SubscriberId owner = directory().owner_of(address)) {
            throw UsageError{
                fmt::format("{} also belongs to {}; an address has one owner", address.to_string(),
                            label_of(Holder::subscriber, own_.listed_[owner - queue::first_listed].name))};
        }
        directory().insert(address, id);
    }

    void remove_subscriber(const std::string& name) {
        const queue::SubscriberId id = own_.subscriber_ids_.find(name);
        own_.subscriber_ids_.erase(name);
        release(own_.memberships_[id - queue::first_listed].profile);
        own_.listed_.edit(id - queue::first_listed) = {};
        own_.memberships_.edit(id - queue::first_listed) = {};
        free(own_.subscriber_numbers_, id);
    }

    void set_unlisted(const std::string& plan) {
        const queue::ProfileId before = own_.unlisted_;
        Warnings none;
        own_.unlisted_ = plan.empty() ? 0 : use(TermsReader{none}.read({{"plan", plan}}, Holder::subscriber));
        release(before);
    }

    queue::ProfileId use(const SharedTerms& terms) {
        if (!terms->plan.empty() && !own_.plans_->contains(terms->plan))
            throw own_.no_such(Holder::plan, terms->plan);
        queue::ProfileId id = own_.terms_ids_.find(terms->fingerprint);
        if (id == 0) {
            id = own_.terms_numbers_.take();
            own_.terms_ids_.insert(terms->fingerprint, id);
            own_.terms_.edit(id).terms = terms;
        }
        ++own_.terms_.edit(id).users;
        return id;
    }

    void release(queue::ProfileId id) {
        if (id == 0) return;
        TermsInUse& slot = own_.terms_.edit(id);
        --slot.users;
        if (slot.users != 0) return;
        own_.terms_ids_.erase(slot.terms->fingerprint);
        slot.terms.reset();
        free(own_.terms_numbers_, id);
    }

    static void free(Numbers& numbers, std::uint32_t number) {
        --numbers.in_use;
        numbers.free.push_back(number);
    }

    void require_site_stays(queue::SiteId site, Holder holder, const std::string& name) const {
        const auto removed = removed_sites_.find(site);
        if (removed == removed_sites_.end()) return;
        throw UsageError{fmt::format("{} still has {}; move or remove that first",
                                     label_of(Holder::site, removed->second), label_of(holder, name))};
    }

    void require_shallow_tree() const {
        for (queue::SiteId id = 0; id < own_.sites_.size(); ++id) {
            const Site& site = own_.sites_[id];
            require_site_stays(site.parent, Holder::site, site.name);
            queue::SiteId above = site.parent;
            for (unsigned depth = 1; depth < deepest_site && above != queue::whole_link && above != id;
                 ++depth)
                above = own_.sites_[above].parent;
            if (above == queue::whole_link) continue;
            throw UsageError{label_of(Holder::site, site.name) +
                             (above == id ? " is inside itself; give it another site"
                                          : fmt::format(" is nested deeper than the limit of {}, or under "
                                                        "sites that are inside each other",
                                                        deepest_site))};
        }
    }

    void require_sites_of_subscribers() const {
        for (std::size_t index = 0; index < own_.listed_.size(); ++index) {
            const queue::SiteId site = own_.memberships_[index].site;
            if (own_.sites_[site].serial == 0)
                require_site_stays(site, Holder::subscriber, own_.listed_[index].name);
        }
    }

    void require_plans_in_use() const {
        for (queue::ProfileId id = 0; id < own_.terms_.size(); ++id) {
            const SharedTerms& terms = own_.terms_[id].terms;
            if (!terms || terms->plan.empty() || own_.plans_->contains(terms->plan)) continue;
            throw UsageError{fmt::format("{} is still in use{}; change that first",
                                         label_of(Holder::plan, terms->plan),
                                         id == own_.unlisted_ ? ", by unlisted" : " by a subscriber")};
        }
    }

    Subscribers& own_;
    std::shared_ptr<pipeline::Directory> directory_;  ///< null until an address changes
    std::map<queue::SiteId, std::string> removed_sites_;
};

Subscribers Subscribers::with(const SubscriberChanges& changes) const {
    Subscribers edited = *this;
    Editor{edited}.apply(changes);
    return edited;
}

}  // namespace cakewire::config
