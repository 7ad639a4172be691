#include "cakewire/sense/census.hpp"

#include <algorithm>
#include <map>
#include <span>
#include <variant>

#include "cakewire/base/random.hpp"

namespace cakewire::sense {
namespace {

template <typename Row>
std::vector<Row> busiest(std::vector<Row> rows, std::size_t limit) {
    std::ranges::sort(rows, std::greater{}, [](const Row& row) {
        return std::tuple{row.usage.rate, row.usage.backlog_bytes, row.usage.bytes};
    });
    rows.resize(std::min(rows.size(), limit));
    return rows;
}

void add_usage(Usage& total, const Usage& part) {
    total.rate.bits_per_second += part.rate.bits_per_second;
    if (total.rate.limited()) {
        const double share =
            static_cast<double>(part.rate.bits_per_second) / static_cast<double>(total.rate.bits_per_second);
        total.delay += from_seconds(to_seconds(part.delay - total.delay) * share);
    }
    total.savings = part.savings;
    // The busiest flow that has one speaks for the host.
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

// The second before counts for the part of it that is still within the last second.
std::uint64_t Census::Entry::bytes_in_last_second(Instant now) const {
    const double overlap = 1 - to_seconds(now.time_since_epoch() % 1s);
    const auto part_of = [&](std::uint64_t bytes) {
        return static_cast<std::uint64_t>(static_cast<double>(bytes) * overlap);
    };
    switch (now.time_since_epoch() / 1s - second) {
        case 0: return bytes_this_second + part_of(bytes_second_before);
        case 1: return part_of(bytes_this_second);
        default: return 0;
    }
}

Census::Entry& Census::entry_for(const wire::Packet& packet, Instant now) {
    constexpr std::size_t ways = 8;
    const auto set = std::span{entries_}.subspan(scale_down(packet.flow_hash, capacity / ways) * ways, ways);
    auto entry = std::ranges::find_if(
        set, [&](const Entry& one) { return one.used && one.flow_hash == packet.flow_hash; });
    if (entry == set.end()) {
        entry = std::ranges::min_element(set, {}, [&](const Entry& one) {
            const bool recent = one.used && now - one.last_seen < 1s;
            return std::tuple{one.used, recent ? one.bytes_this_second + one.bytes_second_before + 1 : 0,
                              one.last_seen};
        });
        *entry = {};
        entry->flow_hash = packet.flow_hash;
        entry->used = true;
        entry->flow.key = wire::FlowKey::of(packet);
        if (packet.is_ip()) {
            entry->flow.hop_limit =
                packet.frame[packet.network_offset + (packet.network == wire::Network::ipv4 ? 8 : 7)];
            entry->flow.lan_mac = wire::lan_mac(packet, direction_);
        }
        entry->flow.source_key = packet.source_key;
        entry->flow.destination_key = packet.destination_key;
    }
    entry->last_seen = now;
    entry->flow.dscp = wire::dscp_of(packet.arriving_class);
    return *entry;
}

void Census::note_sent(const wire::Packet& packet, std::uint32_t weight, Instant now) {
    Entry& entry = entry_for(packet, now);
    const std::uint64_t bytes = std::uint64_t{packet.frame_length} * weight;
    if (const std::int64_t second = now.time_since_epoch() / 1s; second != entry.second) {
        entry.bytes_second_before = second == entry.second + 1 ? entry.bytes_this_second : 0;
        entry.bytes_this_second = 0;
        entry.second = second;
    }
    entry.bytes_this_second += bytes;

    Usage& usage = entry.flow.usage;
    const Duration sojourn = now - packet.arrival;
    usage.delay = usage.packets == 0 ? sojourn : usage.delay + (sojourn - usage.delay) / 8;
    usage.packets += weight;
    usage.bytes += bytes;
    if (wire::ecn_of(packet.leaving_class) != wire::ecn_of(packet.arriving_class)) usage.marks += weight;
}

void Census::note_dropped(const wire::Packet& packet, std::uint32_t weight, Instant now) {
    entry_for(packet, now).flow.usage.drops += weight;
}

void Census::note_waiting(const wire::Packet& packet, Instant now) {
    Usage& usage = entry_for(packet, now).flow.usage;
    ++usage.backlog_packets;
    usage.backlog_bytes += packet.frame_length;
}

void Census::report(std::vector<FlowUsage>& flows, Instant now) {
    for (Entry& entry : entries_) {
        if (!entry.used || now - entry.last_seen > memory) continue;
        entry.flow.usage.rate = Rate{entry.bytes_in_last_second(now) * 8};
        flows.push_back(entry.flow);
        entry.flow.usage.backlog_packets = entry.flow.usage.backlog_bytes = 0;
    }
}

std::vector<FlowUsage> busiest_flows(std::vector<FlowUsage> flows, std::size_t limit) {
    return busiest(std::move(flows), limit);
}

std::vector<HostUsage> busiest_hosts(const std::vector<FlowUsage>& flows, Direction direction,
                                     std::size_t limit, bool by_mac) {
    std::map<std::variant<wire::Address, wire::Mac>, HostUsage> by_name;
    for (const FlowUsage& flow : busiest(flows, flows.size())) {
        if (flow.key == wire::FlowKey{}) continue;
        const wire::Address address =
            flow.inner.value_or(direction == Direction::up ? flow.key.source : flow.key.destination);
        HostUsage& host = by_mac && !flow.inner ? by_name[flow.lan_mac] : by_name[address];
        if (host.flows == 0) host.address = address;
        if (by_mac && !flow.inner) host.mac = flow.lan_mac;
        add_usage(host.usage, flow.usage);
        ++host.flows;
    }
    std::vector<HostUsage> hosts;
    hosts.reserve(by_name.size());
    for (const auto& [name, host] : by_name) hosts.push_back(host);
    return busiest(std::move(hosts), limit);
}

}  // namespace cakewire::sense
