// The text of `tc -s qdisc show`, column for column, because scripts read it.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "cakewire/report/text.hpp"

namespace cakewire::report {
namespace {

std::string tc_rate(std::uint64_t bytes_per_second) {
    std::uint64_t value = bytes_per_second * 8;
    for (const char* prefix : {"", "K", "M", "G"}) {
        if (value < 1000 || (value % 1000 != 0 && value < 1'000'000))
            return fmt::format("{}{}bit", value, prefix);
        value /= 1000;
    }
    return fmt::format("{}Tbit", value);
}

std::string tc_time(std::uint64_t microseconds) {
    const auto value = static_cast<double>(microseconds);
    if (value >= 1e6) return fmt::format("{:.3g}s", value / 1e6);
    return value >= 1e3 ? fmt::format("{:.3g}ms", value / 1e3) : fmt::format("{}us", microseconds);
}

/// Like tc, gives Kb or Mb only for a size that is very nearly a whole number of them.
std::string tc_size(std::uint64_t bytes) {
    const auto near_whole = [&](std::uint64_t unit, std::uint64_t slack) {
        return bytes >= unit && (bytes % unit < slack || unit - bytes % unit < slack);
    };
    if (near_whole(1U << 20U, 1024)) return fmt::format("{}Mb", (bytes + (1U << 19U)) >> 20U);
    return near_whole(1024, 16) ? fmt::format("{}Kb", (bytes + 512) >> 10U) : fmt::format("{}b", bytes);
}

std::string tc_count(std::uint64_t count) { return std::to_string(count); }

/// An option as tc prints it, or an empty string if tc would leave the option out.
std::string option_words(const std::string& key, const Json& value) {
    if (key == "bandwidth")
        return "bandwidth " + (value.is_string() ? value.get<std::string>() : tc_rate(value));
    if (key == "rtt") return "rtt " + tc_time(value);
    if (key == "memlimit") return "memlimit " + tc_size(value);
    if (key == "split_gso") return value ? "split-gso" : "no-split-gso";
    if (key == "nat" || key == "wash") return value ? key : "no" + key;
    if (key == "ack-filter") {
        if (value == "disabled") return "no-ack-filter";
        return value == "enabled" ? "ack-filter" : "ack-filter-aggressive";
    }
    if (key == "fwmark" && value == "0") return "";
    if (key == "diffserv" || key == "flowmode" || key == "atm" || value == "autorate-ingress") return value;
    if (key == "user") return value == "lanhost" ? "" : value.get<std::string>();
    if (key == "weight") {
        std::vector<std::string> entries;
        for (const auto& entry : value.items())
            entries.push_back(fmt::format("weight {} {}", entry.key(), entry.value().dump()));
        return fmt::format("{}", fmt::join(entries, " "));
    }
    if (value.is_boolean()) return value ? key : "";
    return key + " " + (value.is_string() ? value.get<std::string>() : value.dump());
}

struct TinRow {
    const char* label;
    const char* key;
    std::string (*format)(std::uint64_t);
};

constexpr auto tin_rows = std::to_array<TinRow>({
    {"thresh", "threshold_rate", tc_rate}, {"target", "target_us", tc_time},
    {"interval", "interval_us", tc_time},  {"pk_delay", "peak_delay_us", tc_time},
    {"av_delay", "avg_delay_us", tc_time}, {"sp_delay", "base_delay_us", tc_time},
    {"backlog", "backlog_bytes", tc_size}, {"pkts", "sent_packets", tc_count},
    {"bytes", "sent_bytes", tc_count},     {"way_inds", "way_indirect_hits", tc_count},
    {"way_miss", "way_misses", tc_count},  {"way_cols", "way_collisions", tc_count},
    {"drops", "drops", tc_count},          {"marks", "ecn_mark", tc_count},
    {"ack_drop", "ack_drops", tc_count},   {"sp_flows", "sparse_flows", tc_count},
    {"bk_flows", "bulk_flows", tc_count},  {"un_flows", "unresponsive_flows", tc_count},
    {"max_len", "max_pkt_len", tc_count},  {"quantum", "flow_quantum", tc_count},
});

/// The lines for L4S, autorate and NAT, where they are in force.
std::string extras_text(const Json& direction) {
    std::string text;
    if (direction.at("options").contains("l4s")) {
        std::uint64_t marks = 0;
        for (const Json& tin : direction.at("tins")) marks += tin.at("l4s_mark").get<std::uint64_t>();
        text += fmt::format(" l4s: {} marks\n", marks);
    }
    if (const auto autorate = direction.find("autorate"); autorate != direction.end()) {
        text += fmt::format(" autorate{}: {}, as {} ({})\n", autorate->at("dry_run") ? " would set" : "",
                            tc_rate(autorate->at("rate_bps").get<std::uint64_t>() / 8),
                            autorate->at("reason").get<std::string>(),
                            time_ago(autorate->value("reason_age_ms", Json(0))));
    }
    if (const auto nat = direction.find("nat"); nat != direction.end()) {
        text += nat->at("feed_alive") ? fmt::format(" nat: {} mappings\n", nat->at("mappings").dump())
                                      : " nat: no feed, so hosts go by their outer address\n";
    }
    return text;
}

std::string tin_table(const Json& tins) {
    std::string table(10, ' ');
    for (const Json& tin : tins) table += fmt::format(" {:>12}", tin.at("name").get<std::string>());
    for (const TinRow& row : tin_rows) {
        table += fmt::format("\n  {:<8}", row.label);
        for (const Json& tin : tins) table += fmt::format(" {:>12}", row.format(tin.at(row.key)));
    }
    return table + "\n";
}

}  // namespace

std::string qdisc_line(const Json& direction) {
    std::string line = fmt::format("qdisc {} {} ", direction.at("kind").get<std::string>(),
                                   direction.at("handle").get<std::string>());
    if (direction.contains("dev")) line += fmt::format("dev {} ", direction["dev"].get<std::string>());
    line += fmt::format("root refcnt {} ", direction.at("refcnt").dump());
    for (const auto& option : direction.at("options").items()) {
        const std::string words = option_words(option.key(), option.value());
        if (!words.empty()) line += words + " ";
    }
    return line + "\n";
}

std::string qdisc_statistics(const Json& direction) {
    const auto at = [&](const char* key) { return direction.at(key).get<std::uint64_t>(); };
    return fmt::format(" Sent {} bytes {} pkt (dropped {}, overlimits {} requeues {}) \n", at("bytes"),
                       at("packets"), at("drops"), at("overlimits"), at("requeues")) +
           fmt::format(" backlog {} {}p requeues {}\n", tc_size(at("backlog")), at("qlen"), at("requeues")) +
           fmt::format(" memory used: {} of {}\n", tc_size(at("memory_used")), tc_size(at("memory_limit"))) +
           fmt::format(" capacity estimate: {}\n", tc_rate(at("capacity_estimate"))) +
           fmt::format(" min/max network layer size: {:12} /{:8}\n", at("min_network_size"),
                       at("max_network_size")) +
           fmt::format(" min/max overhead-adjusted size: {:8} /{:8}\n", at("min_adj_size"),
                       at("max_adj_size")) +
           fmt::format(" average network hdr offset: {:12}\n\n", at("avg_hdr_offset")) +
           tin_table(direction.at("tins"));
}

std::string status_text(const Json& direction) {
    std::string text = qdisc_line(direction) + qdisc_statistics(direction);
    text += fmt::format("\n received {} pkt", direction.at("received").dump());
    if (const auto not_ip = direction.value("not_ip_packets", std::uint64_t{0}); not_ip != 0)
        text += fmt::format(", {} not IP", not_ip);
    for (const auto& reason : direction.at("drop_reasons").items()) {
        if (reason.value() != 0)
            text += fmt::format(", {} dropped as {}", reason.value().dump(), reason.key());
    }
    return text + "\n" + extras_text(direction);
}

}  // namespace cakewire::report
