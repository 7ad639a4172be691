#include "cakewire/daemon/nat_check.hpp"

#include <algorithm>

namespace cakewire::daemon {
namespace {

/// The one source of all IPv4 flows that have crossed a router, unless it is a subscriber's own.
std::optional<wire::Address> sole_router_address(std::span<const sense::FlowUsage> up_flows,
                                                 const pipeline::Directory& directory) {
    std::optional<wire::Address> router;
    for (const sense::FlowUsage& flow : up_flows) {
        if (!flow.key.source.is_ipv4() || !flow.has_crossed_a_router()) continue;
        if (router && *router != flow.key.source) return std::nullopt;
        router = flow.key.source;
    }
    return router && directory.by_prefix(*router) == wire::nobody ? router : std::nullopt;
}

/// A few stand for all, since a link behind one router has few.
std::vector<wire::Address> some_private_addresses(const config::Subscribers& subscribers) {
    constexpr std::size_t most_subscribers_read = 256;
    std::vector<wire::Address> found;
    for (std::size_t index = 0; index < std::min(subscribers.listed().size(), most_subscribers_read);
         ++index) {
        for (const pipeline::LanAddress& address : subscribers.listed()[index].addresses) {
            if (address.kind() == pipeline::LanAddress::Kind::ipv4 && address.prefix().start.is_private())
                found.push_back(address.prefix().start);
        }
    }
    return found;
}

/// Without a feed no new flow is named. With one, most of what the router forwards must be.
bool table_misses_flows(const pipeline::NatTable& table, std::span<const sense::FlowUsage> up_flows) {
    if (!table.feed_is_alive()) return true;
    std::uint64_t named_bps = 0;
    std::uint64_t unnamed_bps = 0;
    for (const sense::FlowUsage& flow : up_flows) {
        if (flow.key.source.is_ipv4() && flow.has_crossed_a_router())
            (table.inner_of(flow.key) ? named_bps : unnamed_bps) += flow.usage.rate.bits_per_second;
    }
    return unnamed_bps > named_bps;
}

}  // namespace

PerDirection<bool> where_nat_hides_subscribers(const config::LinkInForce& link,
                                               std::span<const sense::FlowUsage> up_flows,
                                               const pipeline::NatTable& table) {
    constexpr unsigned usual_subnet_bits = wire::Address::bits - 8;
    const config::Subscribers& subscribers = link.configuration().subscribers;
    if (subscribers.count(config::Holder::subscriber) == 0) return {};
    const std::optional<wire::Address> router = sole_router_address(up_flows, *subscribers.directory());
    if (!router) return {};
    const std::vector<wire::Address> inner = some_private_addresses(subscribers);
    // An address in the subscribers' own subnet is that of a neighbour of theirs, and has not been
    // translated.
    const wire::Prefix subnet{*router, usual_subnet_bits};
    if (inner.empty() ||
        std::ranges::any_of(inner, [&](const auto& address) { return subnet.contains(address); }))
        return {};
    const bool misses_flows = table_misses_flows(table, up_flows);
    return {misses_flows || !link.settings(Direction::up).hosts.nat,
            misses_flows || !link.settings(Direction::down).hosts.nat};
}

}  // namespace cakewire::daemon
