#include "cakewire/sense/tap.hpp"

namespace cakewire::sense {

void Tap::add_to_backlog(wire::Packet& packet, std::uint32_t weight, Instant now) {
    const BacklogTable::Added added = backlogs_.add(packet, weight);
    if (added == BacklogTable::Added::no_room) return;
    packet.backlog_sample = static_cast<std::uint8_t>(std::bit_width(weight));
    // The table knows a flow only by its hash. The record names the flow before any of its packets has left.
    if (added == BacklogTable::Added::first)
        write_records(std::array{&packet}, PacketRecord::Event::queued, weight, now);
}

void Tap::remove_from_backlog(const wire::Packet& packet) {
    backlogs_.remove(packet, 1U << (packet.backlog_sample - 1U));
}

void Tap::write_records(std::span<wire::Packet* const> packets, PacketRecord::Event event,
                        std::uint32_t weight, Instant now) {
    for (const wire::Packet* packet : packets) {
        const PacketRecord record = PacketRecord::of(*packet, direction_, event, weight, now);
        const std::size_t pushed = ring_->push({&record, 1});
        if (pushed == 0) records_lost_.add(1);
    }
}

}  // namespace cakewire::sense
