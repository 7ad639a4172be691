#include <set>

#include "signs.hpp"

namespace cakewire::sense {

bool private_hosts_are_on_the_wan(std::span<const FlowUsage> up_flows) {
    constexpr std::ptrdiff_t fewest_flows = 3;
    constexpr double least_share = 0.75;
    const auto is_backwards = [](const FlowUsage& flow) {
        return flow.key.destination.is_private() && !flow.key.source.is_private();
    };
    const std::ptrdiff_t backwards = std::ranges::count_if(up_flows, is_backwards);
    return backwards >= fewest_flows &&
           static_cast<double>(backwards) > least_share * static_cast<double>(up_flows.size());
}

// A flow's mapping may come a moment after the flow.
std::optional<Verdict> subscribers_behind_nat(const History& history) {
    Verdict verdict{.condition = Condition::behind_nat};
    for (const Direction direction : both_directions) {
        verdict.concerns[direction] = persists(
            history, [&](const Second& second) { return second.directions[direction].hides_subscribers; });
    }
    if (!verdict.concerns.up && !verdict.concerns.down) return std::nullopt;
    return verdict;
}

// One computer alone is no fault, however many flows it has. A router shows by the hop that it takes.
std::optional<Verdict> one_address(std::span<const FlowUsage> up_flows) {
    constexpr std::size_t fewest_routed_flows = 4;
    std::set<wire::Address> hosts;
    std::size_t routed_flows = 0;
    for (const FlowUsage& flow : up_flows) {
        if (flow.inner) return std::nullopt;
        // Only IPv4 has NAT, and a DHCP client has no address yet.
        if (!flow.key.source.is_ipv4() || flow.key.destination_port == wire::udp::dhcp_server_port) continue;
        hosts.insert(flow.key.source);
        if (flow.usage.rate.bits_per_second != 0 && flow.has_crossed_a_router()) ++routed_flows;
    }
    if (hosts.size() != 1 || routed_flows < fewest_routed_flows) return std::nullopt;
    return Verdict{.condition = Condition::one_address, .address = *hosts.begin()};
}

}  // namespace cakewire::sense
