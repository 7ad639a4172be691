#include "cakewire/sense/flow_meter.hpp"

namespace cakewire::sense {

void FlowMeter::RateWindow::add(std::uint64_t bytes, Instant now) {
    const std::int64_t second = now.time_since_epoch() / 1s;
    if (second != second_) {
        second_before_ = second == second_ + 1 ? this_second_ : 0;
        this_second_ = 0;
        second_ = second;
    }
    this_second_ += bytes;
}

// The earlier calendar second counts for the part of it that still lies within the last second.
Rate FlowMeter::RateWindow::rate(Instant now) const {
    const double overlap = 1 - to_seconds(now.time_since_epoch() % 1s);
    const auto part_of = [&](std::uint64_t bytes) {
        return static_cast<std::uint64_t>(static_cast<double>(bytes) * overlap);
    };
    switch (now.time_since_epoch() / 1s - second_) {
        case 0: return Rate::of(ByteSize{this_second_ + part_of(second_before_)}, 1s);
        case 1: return Rate::of(ByteSize{part_of(this_second_)}, 1s);
        default: return {};
    }
}

FlowMeter::Entry& FlowMeter::entry_for(const PacketRecord& record) {
    const std::uint32_t set = index_.set_of(record.flow_hash);
    const auto is_this_flow = [&](std::uint32_t slot) {
        return entries_[slot].used && entries_[slot].flow.key == record.flow;
    };
    if (const auto slot = index_.find(set, record.flow_hash, is_this_flow)) return entries_[*slot];

    const std::uint32_t slot = index_.victim(set, [&](std::uint32_t other) {
        const Entry& entry = entries_[other];
        const std::uint64_t sent_bytes =
            record.time - entry.flow.last_seen < 1s ? entry.sent.recent_bytes() : 0;
        return std::tuple{entry.used, sent_bytes + backlogs_.of_flow(index_.tag(other)).bytes,
                          entry.flow.last_seen};
    });
    index_.set_tag(slot, record.flow_hash);
    entries_[slot] = {.used = true,
                      .sent = {},
                      .flow = {.key = record.flow,
                               .usage = {},
                               .hop_limit = record.hop_limit,
                               .address_keys = record.address_keys,
                               .lan_mac = record.lan_mac}};
    return entries_[slot];
}

void FlowMeter::add(const PacketRecord& record) {
    constexpr int packets_in_delay_average = 8;
    Entry& entry = entry_for(record);
    entry.flow.last_seen = record.time;
    entry.flow.dscp = record.dscp;
    entry.flow.subscriber = record.subscriber;
    Usage& usage = entry.flow.usage;
    if (record.event == PacketRecord::Event::dropped) usage.drops += record.weight;
    if (record.event != PacketRecord::Event::sent) return;

    if (usage.packets == 0) usage.delay = record.sojourn();
    usage.delay += (record.sojourn() - usage.delay) / packets_in_delay_average;
    const std::uint64_t bytes = std::uint64_t{record.frame_length} * record.weight;
    entry.sent.add(bytes, record.time);
    usage.packets += record.weight;
    usage.bytes += bytes;
    if (record.marked) usage.marks += record.weight;
}

std::vector<FlowUsage> FlowMeter::flows(Instant now) const {
    std::vector<FlowUsage> all;
    for (std::uint32_t slot = 0; slot < capacity; ++slot) {
        const Entry& entry = entries_[slot];
        if (!entry.used) continue;
        const Backlog backlog = backlogs_.of_flow(index_.tag(slot));
        if (backlog.packets == 0 && now - entry.flow.last_seen > idle_timeout) continue;
        Usage& usage = all.emplace_back(entry.flow).usage;
        // A record can be a little newer than the caller's reading of the clock.
        usage.rate = entry.sent.rate(std::max(now, entry.flow.last_seen));
        usage.backlog_packets = backlog.packets;
        usage.backlog_bytes = backlog.bytes;
    }
    return all;
}

}  // namespace cakewire::sense
