// What all disciplines of one port share, and what outlives a change of discipline.
#pragma once

#include <memory_resource>

#include "cakewire/base/random.hpp"
#include "cakewire/queue/ledger.hpp"
#include "cakewire/queue/pass_lane.hpp"
#include "cakewire/queue/shaper.hpp"
#include "cakewire/queue/upkeep.hpp"

namespace cakewire::queue {

struct Egress {
    Egress(std::uint64_t seed, Direction own_direction, ByteSize own_capacity,
           std::pmr::memory_resource* own_tables)
        : random{seed}, direction{own_direction}, capacity{own_capacity}, tables{own_tables} {}

    /// Drops a packet that is in the ledger, and no longer in any list. `tin` is the packet's own; a caller
    /// that knows it saves waiting for the descriptor.
    void drop(wire::Packet& packet, std::size_t tin, DropReason reason, Instant now) {
        if (shaper.ingress()) [[unlikely]]
            shaper.charge_dropped(framing.cost(packet), now);
        ledger.drop(packet, tin, reason);
    }

    /// How many buffers may be in use once more packets have arrived. A backlog that is left from a higher
    /// limit may stand, but not grow. Link upkeep has its own bound, and comes on top.
    [[nodiscard]] std::uint64_t most_buffers() const {
        return std::max(memory_limit.bytes / buffer_bytes + ledger.upkeep_packets(), ledger.buffers());
    }

    Shaper shaper;
    Framing framing;
    ByteSize memory_limit;
    Random random;
    UpkeepLane upkeep;
    PassLane passing;
    Ledger ledger;
    std::optional<Instant> not_before;  ///< the scheduler's last answer, until a packet arrives
    const Direction direction;
    const ByteSize capacity;  ///< all the memory that there is for a backlog, whatever the settings ask for
    std::pmr::memory_resource* const tables;  ///< for those that outgrow the cache, and so the TLB
};

}  // namespace cakewire::queue
