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

}  // namespace

void Usage::add(const Usage& part) {
    rate.bits_per_second += part.rate.bits_per_second;
    if (rate.bits_per_second != 0) {
        const double share =
            static_cast<double>(part.rate.bits_per_second) / static_cast<double>(rate.bits_per_second);
        delay += from_seconds(to_seconds(part.delay - delay) * share);
    }
    savings = part.savings;
    for (const Direction direction : both_directions) {
        if (!round_trips[direction]) round_trips[direction] = part.round_trips[direction];
    }
    packets += part.packets;
    bytes += part.bytes;
    drops += part.drops;
    marks += part.marks;
    backlog_packets += part.backlog_packets;
    backlog_bytes += part.backlog_bytes;
}

// Hosts start with a hop limit of 64 or 128.
bool FlowUsage::has_crossed_a_router() const {
    constexpr unsigned usual_start = 64;
    constexpr unsigned most_routers = 3;
    const unsigned hops = (2 * usual_start - hop_limit) % usual_start;
    return hop_limit <= 2 * usual_start && hops >= 1 && hops <= most_routers;
}

std::vector<FlowUsage> busiest_flows(std::vector<FlowUsage> flows) { return busiest_first(std::move(flows)); }

std::vector<HostUsage> busiest_hosts(const std::vector<FlowUsage>& flows, Direction direction, bool by_mac) {
    std::map<std::variant<wire::Address, wire::Mac>, HostUsage> by_name;
    for (const FlowUsage& flow : busiest_flows(flows)) {
        const wire::Address address = flow.lan_host(direction);
        if (!address.names_one_host() || flow.lan_mac.is_group()) continue;
        const bool goes_by_mac = by_mac && !flow.inner;
        HostUsage& host = goes_by_mac ? by_name[flow.lan_mac] : by_name[address];
        if (host.flows == 0) host.address = address;
        if (goes_by_mac) host.mac = flow.lan_mac;
        host.usage.add(flow.usage);
        ++host.flows;
    }
    std::vector<HostUsage> hosts;
    hosts.reserve(by_name.size());
    for (const auto& [name, host] : by_name) hosts.push_back(host);
    return busiest_first(std::move(hosts));
}

}  // namespace cakewire::sense
