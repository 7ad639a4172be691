#include "cakewire/sense/usage.hpp"

#include <algorithm>
#include <map>
#include <variant>

namespace cakewire::sense {
namespace {

template <typename Row>
std::vector<Row> busiest_first(std::vector<Row> rows) {
    std::ranges::sort(rows, std::greater{}, [](const Row& row) {
        return std::tuple{row.usage.rate, row.usage.backlog_bytes, row.usage.bytes};
    });
    return rows;
}

void add_usage(Usage& total, const Usage& part) {
    // The delay is a mean, weighted by rate.
    total.rate.bits_per_second += part.rate.bits_per_second;
    if (total.rate.bits_per_second != 0) {
        const double share =
            static_cast<double>(part.rate.bits_per_second) / static_cast<double>(total.rate.bits_per_second);
        total.delay += from_seconds(to_seconds(part.delay - total.delay) * share);
    }
    total.savings = part.savings;
    // The busiest flow that has a round trip speaks for the host.
    for (const Direction direction : both_directions) {
        if (!total.round_trips[direction]) total.round_trips[direction] = part.round_trips[direction];
    }
    total.packets += part.packets;
    total.bytes += part.bytes;
    total.drops += part.drops;
    total.marks += part.marks;
    total.backlog_packets += part.backlog_packets;
    total.backlog_bytes += part.backlog_bytes;
}

}  // namespace

std::vector<FlowUsage> busiest_flows(std::vector<FlowUsage> flows) { return busiest_first(std::move(flows)); }

std::vector<HostUsage> busiest_hosts(const std::vector<FlowUsage>& flows, Direction direction, bool by_mac) {
    std::map<std::variant<wire::Address, wire::Mac>, HostUsage> by_name;
    for (const FlowUsage& flow : busiest_flows(flows)) {
        const bool is_ip = flow.key != wire::FlowKey{};
        if (!is_ip) continue;
        const wire::Address address = flow.inner.value_or(flow.key.as_going_up(direction).source);
        const bool goes_by_mac = by_mac && !flow.inner;
        HostUsage& host = goes_by_mac ? by_name[flow.lan_mac] : by_name[address];
        if (host.flows == 0) host.address = address;
        if (goes_by_mac) host.mac = flow.lan_mac;
        add_usage(host.usage, flow.usage);
        ++host.flows;
    }
    std::vector<HostUsage> hosts;
    hosts.reserve(by_name.size());
    for (const auto& [name, host] : by_name) hosts.push_back(host);
    return busiest_first(std::move(hosts));
}

}  // namespace cakewire::sense
