// Finds, sorts and pages a link's subscribers and sites. Only the rows of the page are ever built.
#pragma once

#include "cakewire/report/subscriber_meter.hpp"

namespace cakewire::report {

enum class ShareOrder : std::uint8_t { rate, bytes, backlog, delay, rtt, drops, marks, name };
inline constexpr auto share_order_names =
    std::to_array<std::string_view>({"rate", "bytes", "backlog", "delay", "rtt", "drops", "marks", "name"});

struct ShareQuery {
    std::string site{};  ///< only what is under this site, at any depth
    /// Only rows whose name, plan or addresses hold this text, in any case, or that own this address.
    std::string find{};
    ShareOrder order = ShareOrder::rate;  ///< the most first, with both directions added up; names from A on
    std::size_t offset = 0;
    std::size_t limit = std::numeric_limits<std::size_t>::max();
    std::string name{};          ///< only the row of just this name
    bool only_children = false;  ///< of sites, only those right under `site`
};

class SubscriberLists {
public:
    SubscriberLists(const config::LinkInForce& link, const SubscriberMeter& meter, Instant now)
        : link_{link}, subscribers_{link.configuration().subscribers}, meter_{meter}, now_{now} {}

    /// Returns nothing on a link without subscribers.
    [[nodiscard]] std::optional<SubscriberSummary> summary() const;
    /// Both throw UsageError if the query names a site that does not exist.
    [[nodiscard]] SharePage subscribers(const ShareQuery& query) const;
    [[nodiscard]] SharePage sites(const ShareQuery& query) const;
    /// For reading all subscribers a few at a time. Appends the rows of `count` numbers from `first`, and
    /// returns whether more follow. The unlisted come after the last.
    bool append_rows(std::vector<ShareRow>& rows, std::size_t first, std::size_t count) const;
    /// Fills in how much lies within each of these sites. That takes a pass over all the subscribers.
    void count_within(SharePage& sites) const;

private:
    /// Each direction numbers its unlisted subscribers by itself, and may not have met one at all.
    struct Candidate {
        PerDirection<std::optional<std::uint32_t>> ids;
        std::string_view name;
        bool is_site = false;
        std::pair<double, std::uint64_t> rank{};
    };

    /// For each site, whether it is `top` or under it.
    [[nodiscard]] std::vector<bool> sites_under(queue::SiteId top) const;
    /// By their names.
    [[nodiscard]] std::map<std::string, Candidate> unlisted() const;
    [[nodiscard]] bool matches(std::size_t listed, const std::string& folded_text) const;

    [[nodiscard]] SubscriberMeter::Reading reading_of(std::uint32_t id, bool is_site,
                                                      Direction direction) const;
    [[nodiscard]] const queue::Account& account_of(std::uint32_t id, bool is_site, Direction direction) const;
    [[nodiscard]] ShareUsage usage_of(std::uint32_t id, bool is_site, Direction direction) const;
    void rank(Candidate& candidate, ShareOrder order) const;
    [[nodiscard]] ShareRow row_of(const Candidate& candidate) const;
    [[nodiscard]] SharePage page_of(std::vector<Candidate> candidates, const ShareQuery& query) const;

    const config::LinkInForce& link_;
    const config::Subscribers& subscribers_;
    const SubscriberMeter& meter_;
    Instant now_;
};

}  // namespace cakewire::report
