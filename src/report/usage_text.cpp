// Tables of a link's busiest flows, its hosts and its rules.
#include <fmt/core.h>

#include "cakewire/report/text.hpp"
#include "table.hpp"

namespace cakewire::report {
namespace {

Row with_usage_headings(Row row) {
    row.insert(row.end(), {"Mbit/s", "backlog B", "delay ms", "drops", "marks", "wan ms", "lan ms"});
    return row;
}

Row with_usage(Row row, const Json& usage) {
    row.insert(row.end(),
               {as_megabits(usage.at("rate_bps")), usage.at("backlog_bytes").dump(),
                as_milliseconds(usage.at("delay_us")), usage.at("drops").dump(), usage.at("marks").dump(),
                as_milliseconds(usage.at("rtt_wan_us")), as_milliseconds(usage.at("rtt_lan_us"))});
    return row;
}

std::string endpoint(const Json& flow, const std::string& end) {
    std::string address = flow.at(end);
    const unsigned port = flow.at(end + "_port");
    if (port == 0) return address;
    return address.find(':') == std::string::npos ? fmt::format("{}:{}", address, port)
                                                  : fmt::format("[{}]:{}", address, port);
}

std::string host_name(const Json& host) {
    const std::string address = host.at("address");
    return host.contains("mac") ? fmt::format("{} ({})", address, host["mac"].get<std::string>()) : address;
}

/// The devices' names go last, so that no other column moves when one is learnt.
std::string with_device_names(std::vector<Row> table, std::size_t text_columns, const Json& rows) {
    std::vector<std::string> names{"device"};
    for (const Json& row : rows) {
        const Json name = row.value("name", Json{});
        names.push_back(name.is_null() ? row.value("inner", "-") : name.get<std::string>());
    }
    if (std::ranges::count(names, "-") == std::ssize(rows)) return aligned(table, text_columns);
    for (std::size_t index = 0; index < table.size(); ++index) table[index].push_back(names[index]);
    return aligned(table, text_columns, LastColumn::ragged);
}

}  // namespace

std::string flows_table(const Json& flows) {
    std::vector<Row> rows{with_usage_headings({"way", "protocol", "source", "destination", "DSCP"})};
    for (const Json& flow : flows) {
        rows.push_back(
            with_usage({flow.at("direction").get<std::string>(), flow.at("protocol").get<std::string>(),
                        endpoint(flow, "source"), endpoint(flow, "destination"), flow.at("dscp").dump()},
                       flow));
    }
    return with_device_names(rows, 4, flows);
}

std::string hosts_table(const Json& hosts) {
    std::vector<Row> rows{with_usage_headings({"way", "host", "flows"})};
    const bool with_savings =
        std::any_of(hosts.begin(), hosts.end(), [](const Json& host) { return host.contains("savings"); });
    if (with_savings) rows.front().emplace_back("savings B");
    for (const Json& host : hosts) {
        rows.push_back(with_usage(
            {host.at("direction").get<std::string>(), host_name(host), host.at("flows").dump()}, host));
        if (with_savings) rows.back().push_back(host.contains("savings") ? host["savings"].dump() : "-");
    }
    return with_device_names(rows, 2, hosts);
}

std::string rules_table(const Json& rules) {
    if (rules.empty()) return "There are no rules.\n";
    std::vector<Row> rows{{"rule", "action", "packets up", "packets down"}};
    for (const Json& rule : rules) {
        rows.push_back({rule.at("name").get<std::string>(), rule.at("action").get<std::string>(),
                        rule.at("hits").at("up").dump(), rule.at("hits").at("down").dump()});
    }
    return aligned(rows, 2);
}

}  // namespace cakewire::report
