// What is reported of a subscriber or a site, as plain data, and its forms as JSON and text.
#pragma once

#include "cakewire/base/direction.hpp"
#include "cakewire/config/json.hpp"
#include "cakewire/sense/usage.hpp"

namespace cakewire::report {

enum class Limit : std::uint8_t { none, own_cap, site, link };

/// One direction of a row. The first five are exact.
struct ShareUsage {
    std::uint64_t bytes = 0;
    std::uint64_t packets = 0;
    std::uint64_t drops = 0;
    std::uint64_t marks = 0;
    std::uint64_t backlog_bytes = 0;

    // What is in force.
    Rate cap{};
    Rate minimum{};
    std::uint32_t weight = 1;

    // Over the last whole second.
    Rate rate{};
    std::optional<Duration> delay{};
    Limit limit = Limit::none;
    std::string limiting_site{};
};

struct ShareRow {
    std::string name{};
    std::string site{};  ///< empty on the link itself
    std::string plan{};
    std::vector<std::string> addresses{};
    bool is_listed = true;
    std::size_t sites_within = 0;        ///< of a site: those right under it
    std::size_t subscribers_within = 0;  ///< likewise, at any depth
    PerDirection<ShareUsage> usage{};
    PerDirection<std::optional<Duration>> round_trips{};  ///< on the side that each direction leads to
};

/// Part of a list.
struct SharePage {
    std::size_t total = 0;
    std::size_t offset = 0;
    std::vector<ShareRow> rows{};
};

/// The little that the snapshot holds of a link's subscribers, however many they are.
struct SubscriberSummary {
    std::size_t subscribers = 0;
    std::size_t sites = 0;
    PerDirection<ShareUsage> unmatched{};
};

Json summary_json(const SubscriberSummary& summary);
/// `unmatched` has the busiest addresses that match nobody.
Json subscribers_json(const SharePage& page, const SubscriberSummary& summary,
                      const PerDirection<std::vector<sense::HostUsage>>& unmatched);
Json sites_json(const SharePage& page);

// These take the results above. A subscriber or a site has a line for each direction.
std::string subscribers_table(const Json& result);
std::string sites_table(const Json& result);
std::string unmatched_text(const Json& result);

}  // namespace cakewire::report
