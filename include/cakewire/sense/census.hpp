// Who is using one direction of the line. It stands beside the discipline, so it sees real flows whatever
// they are queued by. Its table is bounded: a new flow takes the place of a quiet one.
#pragma once

#include <vector>

#include "cakewire/base/direction.hpp"
#include "cakewire/wire/flow_key.hpp"
#include "cakewire/wire/mac.hpp"

namespace cakewire::sense {

struct Usage {
    std::uint64_t packets = 0;  ///< sent
    std::uint64_t bytes = 0;
    std::uint64_t drops = 0;
    std::uint64_t marks = 0;
    std::uint64_t backlog_packets = 0;
    std::uint64_t backlog_bytes = 0;
    Rate rate{};                                          ///< over the last second
    Duration delay{};                                     ///< a moving average of the time spent queued
    std::optional<ByteSize> savings{};                    ///< its user's, under drr-lds
    PerDirection<std::optional<Duration>> round_trips{};  ///< on the side that each direction leads to
};

struct FlowUsage {
    wire::FlowKey key;
    Usage usage;
    unsigned dscp = 0;
    unsigned hop_limit = 0;
    std::uint32_t source_key = 0;  ///< as in the descriptor
    std::uint32_t destination_key = 0;
    wire::Mac lan_mac{};
    std::optional<wire::Address> inner{};  ///< who is behind it, if NAT's table says
};

struct HostUsage {
    wire::Address address;
    Usage usage{};
    std::size_t flows = 0;
    std::optional<wire::Mac> mac{};  ///< if that is what makes it one host
};

class Census {
public:
    static constexpr std::size_t capacity = 4096;
    /// A flow that has been silent for this long is not reported.
    static constexpr Duration memory = 60s;

    explicit Census(Direction direction = Direction::up) : direction_{direction} {}

    /// `weight` is the number of packets that this one stands for.
    void note_sent(const wire::Packet& packet, std::uint32_t weight, Instant now);
    void note_dropped(const wire::Packet& packet, std::uint32_t weight, Instant now);
    /// Counts towards the next report only.
    void note_waiting(const wire::Packet& packet, Instant now);

    /// Appends every flow. It does not allocate if `flows` has room for `capacity`.
    void report(std::vector<FlowUsage>& flows, Instant now);

private:
    struct Entry {
        [[nodiscard]] std::uint64_t bytes_in_last_second(Instant now) const;

        std::uint32_t flow_hash = 0;
        bool used = false;
        Instant last_seen;
        std::int64_t second = 0;
        std::uint64_t bytes_this_second = 0;
        std::uint64_t bytes_second_before = 0;
        FlowUsage flow;
    };

    Entry& entry_for(const wire::Packet& packet, Instant now);

    Direction direction_;
    std::vector<Entry> entries_{capacity};
};

/// The `limit` flows with the highest rates, and then the largest backlogs.
std::vector<FlowUsage> busiest_flows(std::vector<FlowUsage> flows, std::size_t limit);

/// Likewise for the hosts on the LAN side of packets that go in `direction`. A host that is known by its MAC
/// has its busiest flow's address.
std::vector<HostUsage> busiest_hosts(const std::vector<FlowUsage>& flows, Direction direction,
                                     std::size_t limit, bool by_mac = false);

}  // namespace cakewire::sense
