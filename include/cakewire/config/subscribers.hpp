// A link's subscribers, sites and plans, as their owner has named them.
//
// A value of this class is always whole: every site and plan that is named exists, and no address has two
// owners. Copies share what they have in common, so a change to one subscriber among 100,000 is quick. Each
// subscriber and site keeps its number for as long as it keeps its name, and its counters go by that number.
#pragma once

#include <functional>
#include <map>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/terms.hpp"
#include "cakewire/pipeline/directory.hpp"

namespace cakewire::config {

inline constexpr unsigned deepest_site = 16;
inline constexpr std::size_t most_plans = 1024;
inline constexpr std::size_t most_addresses = 4096;  ///< of one subscriber

/// A subscriber or a site, as a file or a request gives it.
struct Entry {
    friend bool operator==(const Entry& one, const Entry& other) {
        return std::tie(one.name, one.site, one.addresses, one.terms->fingerprint, one.is_imported) ==
               std::tie(other.name, other.site, other.addresses, other.terms->fingerprint, other.is_imported);
    }

    std::string name;
    std::string site;  ///< empty for the link itself
    std::vector<pipeline::LanAddress> addresses;
    SharedTerms terms;
    bool is_imported = false;  ///< it comes from the files of the link's key `libreqos`
};

/// Entries to add or replace, and names to remove.
struct EntryChanges {
    [[nodiscard]] bool empty() const { return set.empty() && removed.empty(); }

    std::vector<Entry> set{};
    std::vector<std::string> removed{};
};

/// A plan is an entry that has only a name and terms.
struct SubscriberChanges {
    [[nodiscard]] bool empty() const {
        return subscribers.empty() && sites.empty() && plans.empty() && !unlisted;
    }
    [[nodiscard]] EntryChanges& of(Holder holder);
    [[nodiscard]] const EntryChanges& of(Holder holder) const;

    EntryChanges subscribers{};
    EntryChanges sites{};
    EntryChanges plans{};
    std::optional<std::string> unlisted{};  ///< a plan, or an empty name for none
};

/// In an order in which each may name those before it.
inline constexpr std::array all_holders{Holder::plan, Holder::site, Holder::subscriber};
/// "subscriber", "site" or "plan".
const char* name_of(Holder holder);
/// The link's key that lists them.
inline std::string list_key_of(Holder holder) { return std::string{name_of(holder)} + "s"; }

class Subscribers {
public:
    struct Subscriber {
        std::string name;  ///< empty while the number is free
        std::vector<pipeline::LanAddress> addresses;
        bool is_imported = false;
    };

    struct Site {
        std::string name;  ///< likewise
        SharedTerms terms;
        queue::SiteId parent = queue::whole_link;
        std::uint32_t serial = 0;
        bool is_imported = false;
    };

    /// Terms that subscribers share. Their number is that of their queue::Profile.
    struct TermsInUse {
        SharedTerms terms;  ///< null while the number is free
        std::uint32_t users = 0;
    };

    using Plans = std::map<std::string, SharedTerms, std::less<>>;

    /// Applies the changes whole. Throws UsageError if the result would not be.
    [[nodiscard]] Subscribers with(const SubscriberChanges& changes) const;
    [[nodiscard]] SubscriberChanges changes_to(const Subscribers& wanted) const;
    friend bool operator==(const Subscribers& one, const Subscribers& other) {
        return one.changes_to(other).empty();
    }

    // By name.

    [[nodiscard]] std::optional<Entry> find(Holder holder, const std::string& name) const;
    /// In the order of their numbers, which is that of the file until they are changed.
    void for_each(Holder holder, const std::function<void(const Entry&)>& visit) const;
    [[nodiscard]] std::size_t count(Holder holder) const;
    /// The plan of all unlisted addresses; empty if they stay in the link's own CAKE.
    [[nodiscard]] std::string unlisted_plan() const;
    /// Plans alone change nothing.
    [[nodiscard]] bool is_in_use() const {
        return count(Holder::subscriber) + count(Holder::site) + unlisted_ != 0;
    }
    /// Each throws UsageError, with a suggestion, if there is no such one. An empty name of a site is the
    /// link.
    [[nodiscard]] wire::SubscriberId subscriber_named(const std::string& name) const;
    [[nodiscard]] queue::SiteId site_named(const std::string& name) const;

    // By number. Subscribers count from queue::first_listed.

    [[nodiscard]] const SharedVector<Subscriber>& listed() const { return listed_; }
    [[nodiscard]] const SharedVector<queue::Membership>& memberships() const { return memberships_; }
    [[nodiscard]] const SharedVector<Site>& sites() const { return sites_; }
    [[nodiscard]] const SharedVector<TermsInUse>& terms() const { return terms_; }
    [[nodiscard]] queue::ProfileId unlisted() const { return unlisted_; }
    /// Null if the terms name none.
    [[nodiscard]] const Terms* plan_of(const Terms& terms) const;
    [[nodiscard]] const std::shared_ptr<const pipeline::Directory>& directory() const { return directory_; }

private:
    class Editor;

    /// Gives out numbers, those that have been freed first.
    struct Numbers {
        std::uint32_t take();

        std::uint32_t next = 0;
        std::uint32_t in_use = 0;
        std::vector<std::uint32_t> free{};
    };

    [[nodiscard]] Entry subscriber_at(std::size_t index) const;
    [[nodiscard]] Entry site_at(queue::SiteId id) const;
    [[nodiscard]] std::string name_of_site(queue::SiteId id) const;
    [[nodiscard]] UsageError no_such(Holder holder, const std::string& name) const;

    SharedVector<Subscriber> listed_;
    SharedVector<queue::Membership> memberships_;
    SharedIndex<std::string> subscriber_ids_;
    Numbers subscriber_numbers_{queue::first_listed};
    std::shared_ptr<const pipeline::Directory> directory_ = std::make_shared<pipeline::Directory>();

    SharedVector<Site> sites_;
    SharedIndex<std::string> site_ids_;
    Numbers site_numbers_{queue::whole_link + 1};

    SharedVector<TermsInUse> terms_;
    SharedIndex<std::string> terms_ids_;
    Numbers terms_numbers_{1};
    std::shared_ptr<const Plans> plans_ = std::make_shared<Plans>();
    queue::ProfileId unlisted_ = 0;
    std::uint32_t last_serial_ = 0;
};

}  // namespace cakewire::config
