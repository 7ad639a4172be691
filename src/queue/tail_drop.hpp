// For disciplines whose tins are each one plain queue.
#pragma once

#include "cakewire/queue/discipline.hpp"

namespace cakewire::queue {

/// Drops the packet that has just joined `queue`, if that is now too long or the memory too full.
inline void drop_newest_if_full(Egress& egress, wire::PacketList& queue, std::uint64_t most_packets,
                                std::uint64_t most_buffers, Instant now) {
    wire::Packet& newest = queue.back();
    const bool too_many = egress.ledger.tin(newest.tin).backlog_packets() > most_packets;
    if (!too_many && egress.ledger.buffers() <= most_buffers) return;
    queue.erase(newest);
    egress.drop(newest, newest.tin, too_many ? DropReason::queue_limit : DropReason::memory_limit, now);
}

/// Reports the next tin, as one that may use the whole rate.
inline TinStats& add_plain_tin(Stats& stats, std::string_view name, const Ledger& ledger) {
    const std::size_t tin = stats.tin_count++;
    return stats.tins[tin] = {
               .name = name, .number = tin, .counters = ledger.tin(tin), .threshold = stats.rate};
}

}  // namespace cakewire::queue
