#include "cakewire/report/subscriber_rows.hpp"

#include "cakewire/report/stats_json.hpp"
#include "cakewire/report/text.hpp"
#include "table.hpp"

namespace cakewire::report {
namespace {

Json totals_json(const ShareUsage& usage) {
    return {{"bytes", usage.bytes},
            {"packets", usage.packets},
            {"drops", usage.drops},
            {"marks", usage.marks},
            {"rate_bps", usage.rate.bits_per_second},
            {"delay_us", microseconds_or_null(usage.delay)}};
}

Json share_json(const ShareUsage& usage, bool is_site) {
    constexpr std::array limits{"", "cap", "site", "link"};
    Json json = totals_json(usage);
    json["cap_bps"] = usage.cap.limited() ? Json(usage.cap.bits_per_second) : Json{};
    json["limited_by"] = name_or_null(limits.at(static_cast<std::size_t>(usage.limit)));
    json["limiting_site"] = name_or_null(usage.limiting_site);
    if (is_site) return json;
    json["min_bps"] = usage.minimum.bits_per_second;
    json["weight"] = usage.weight;
    json["backlog_bytes"] = usage.backlog_bytes;
    return json;
}

Json page_json(const SharePage& page, bool of_sites) {
    Json rows = Json::array();
    for (const ShareRow& row : page.rows) {
        Json json{{"name", row.name}, {"site", name_or_null(row.site)}};
        if (of_sites) json.update({{"sites", row.sites_within}, {"subscribers", row.subscribers_within}});
        if (!of_sites)
            json.update(
                {{"plan", name_or_null(row.plan)}, {"addresses", row.addresses}, {"listed", row.is_listed}});
        json["rtt_lan_us"] = microseconds_or_null(row.round_trips.down);
        json["rtt_wan_us"] = microseconds_or_null(row.round_trips.up);
        for (const Direction direction : both_directions)
            json[name_of(direction)] = share_json(row.usage[direction], of_sites);
        rows.push_back(std::move(json));
    }
    return {{"total", page.total},
            {"offset", page.offset},
            {of_sites ? "sites" : "subscribers", std::move(rows)}};
}

std::string limit_text(const Json& share) {
    if (share.at("limited_by").is_null()) return "-";
    if (share["limited_by"] == "site") return "site " + share.at("limiting_site").get<std::string>();
    return share["limited_by"] == "cap" ? "its cap" : "the link";
}

std::string shares_table(const Json& result, const std::string& kind) {
    const Json& list = result.at(kind + "s");
    const std::size_t total = result.at("total");
    if (list.empty())
        return total == 0 ? fmt::format("There are no such {}s.\n", kind)
                          : fmt::format("The list ends at {}.\n", total);
    std::vector<Row> rows{{kind, "way", "limited by", "Mbit/s", "cap", "delay ms", "rtt ms", "drops", "marks",
                           "packets", "bytes"}};
    for (const Json& row : list) {
        for (const Direction direction : {Direction::down, Direction::up}) {
            const Json& share = row.at(name_of(direction));
            const bool is_first = direction == Direction::down;
            const std::string site = row.at("site").is_null() ? "" : "  in " + row["site"].get<std::string>();
            rows.push_back({is_first ? row.at("name").get<std::string>() : site, name_of(direction),
                            limit_text(share), as_megabits(share.at("rate_bps")),
                            share.at("cap_bps").is_null() ? "-" : as_megabits(share["cap_bps"]),
                            as_milliseconds(share.at("delay_us")),
                            as_milliseconds(row.at(is_first ? "rtt_lan_us" : "rtt_wan_us")),
                            share.at("drops").dump(), share.at("marks").dump(), share.at("packets").dump(),
                            share.at("bytes").dump()});
        }
    }
    const std::size_t offset = result.at("offset");
    const std::string place =
        list.size() == total ? "" : fmt::format("{} to {} of {}\n", offset + 1, offset + list.size(), total);
    return aligned(rows, 3) + place;
}

}  // namespace

Json summary_json(const SubscriberSummary& summary) {
    return {{"subscribers", summary.subscribers},
            {"sites", summary.sites},
            {"unmatched",
             {{"up", totals_json(summary.unmatched.up)}, {"down", totals_json(summary.unmatched.down)}}}};
}

Json subscribers_json(const SharePage& page, const SubscriberSummary& summary,
                      const PerDirection<std::vector<sense::HostUsage>>& unmatched) {
    Json hosts = Json::array();
    for (const Direction direction : both_directions) {
        for (const sense::HostUsage& host : unmatched[direction]) {
            hosts.push_back(host_json(host));
            hosts.back()["direction"] = name_of(direction);
        }
    }
    Json json = page_json(page, false);
    json["unmatched"] = summary_json(summary)["unmatched"];
    json["unmatched"]["hosts"] = std::move(hosts);
    return json;
}

Json sites_json(const SharePage& page) { return page_json(page, true); }

std::string subscribers_table(const Json& result) { return shares_table(result, "subscriber"); }
std::string sites_table(const Json& result) { return shares_table(result, "site"); }

std::string unmatched_text(const Json& result) {
    const Json& unmatched = result.at("unmatched");
    std::string text;
    for (const char* direction : {"down", "up"}) {
        const Json& totals = unmatched.at(direction);
        if (totals.at("packets") == 0) continue;
        text += fmt::format("Matching nobody, {}: {} Mbit/s; {} packets, {} bytes\n", direction,
                            as_megabits(totals.at("rate_bps")), totals["packets"].dump(),
                            totals.at("bytes").dump());
    }
    const Json hosts = unmatched.value("hosts", Json::array());
    return hosts.empty() ? text : text + hosts_table(hosts);
}

}  // namespace cakewire::report
