#include "cakewire/sense/tap.hpp"

namespace cakewire::sense {
namespace {

std::uint32_t backlog_weight(const wire::Packet& packet) { return 1U << (packet.backlog_sample - 1U); }

}  // namespace

void Tap::count_arrivals(std::span<wire::Packet* const> packets, Instant now) {
    for (wire::Packet* packet : packets) {
        if (packet->backlog_sample != 0) add_to_backlog(*packet, now);
    }
}

void Tap::add_to_backlog(wire::Packet& packet, Instant now) {
    const std::uint32_t weight = backlog_weight(packet);
    const BacklogTable::Added added = backlogs_.add(packet, weight);
    if (added == BacklogTable::Added::no_room) {
        packet.backlog_sample = 0;
        return;
    }
    ++samples_waiting_;
    // The table knows a flow only by its hash. A record names the flow before any of its packets has left. On
    // a fast line nearly every sample is its flow's only one, so there only a new flow gets such a record.
    const bool needs_naming =
        added == BacklogTable::Added::new_flow || (added == BacklogTable::Added::first && weight == 1);
    if (needs_naming) write_records(std::array{&packet}, PacketRecord::Event::queued, weight, now);
}

void Tap::count_departures(std::span<wire::Packet* const> packets) {
    for (const wire::Packet* packet : packets) {
        if (packet->backlog_sample == 0) [[likely]]
            continue;
        backlogs_.prefetch_flow(packet->flow_hash);
        backlogs_.remove(*packet, backlog_weight(*packet));
        --samples_waiting_;
    }
}

void Tap::write_records(std::span<wire::Packet* const> packets, PacketRecord::Event event,
                        std::uint32_t weight, Instant now) {
    // A packet that has waited has left the cache.
    for (const wire::Packet* packet : packets) prefetch(packet->frame);
    for (const wire::Packet* packet : packets) {
        const PacketRecord record = PacketRecord::of(*packet, direction_, event, weight, now);
        const std::size_t pushed = ring_->push({&record, 1});
        if (pushed == 0) records_lost_.add(1);
        if (event == PacketRecord::Event::sent && copies_names_ && NamingMessage::is_in(*packet)) [[unlikely]]
            naming_ring_->push(std::array{NamingMessage::of(*packet)});
    }
}

}  // namespace cakewire::sense
