// How much a flow or a host has used the line, and lists of the busiest.
#pragma once

#include <vector>

#include "cakewire/wire/flow_key.hpp"
#include "cakewire/wire/mac.hpp"

namespace cakewire::sense {

struct Usage {
    /// The delay becomes a mean by rate, and the first part that has a round trip speaks for all.
    void add(const Usage& part);

    std::uint64_t packets = 0;  ///< sent
    std::uint64_t bytes = 0;
    std::uint64_t drops = 0;
    std::uint64_t marks = 0;
    std::uint64_t backlog_packets = 0;
    std::uint64_t backlog_bytes = 0;
    Rate rate{};                                          ///< over the last second
    Duration delay{};                                     ///< a moving average of the time spent queued
    std::optional<ByteSize> savings{};                    ///< of its user, under drr-lds
    PerDirection<std::optional<Duration>> round_trips{};  ///< on the side that each direction leads to
};

struct FlowUsage {
    /// The address on the LAN side, behind NAT if that is known.
    [[nodiscard]] wire::Address lan_host(Direction going) const {
        return inner.value_or(key.as_going_up(going).source);
    }
    [[nodiscard]] bool has_crossed_a_router() const;

    wire::FlowKey key;
    Usage usage;
    unsigned dscp = 0;
    unsigned hop_limit = 0;
    wire::HostKeys address_keys{};
    wire::Mac lan_mac{};
    wire::SubscriberId subscriber = wire::nobody;
    Instant last_seen{};
    std::optional<wire::Address> inner{};  ///< the host behind the router, if the NAT table knows it
};

struct HostUsage {
    wire::Address address;
    Usage usage{};
    std::size_t flows = 0;
    std::optional<wire::Mac> mac{};  ///< set if the MAC address is what makes its flows one host
};

/// Sorted with the highest rates first, and then the largest backlogs.
std::vector<FlowUsage> busiest_flows(std::vector<FlowUsage> flows);

/// Adds up the flows of each host on the LAN side, given that they go in `direction`, and sorts likewise. A
/// host that goes by its MAC address is listed under its busiest flow's IP address. Groups are no hosts.
std::vector<HostUsage> busiest_hosts(const std::vector<FlowUsage>& flows, Direction direction,
                                     bool by_mac = false);

}  // namespace cakewire::sense
