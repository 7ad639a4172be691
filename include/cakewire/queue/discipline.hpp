// The contract between an engine and its discipline. The engine owns what all disciplines share, as the
// Egress. A discipline decides only which packet goes next, and which to drop.
#pragma once

#include <functional>
#include <span>

#include "cakewire/base/random.hpp"
#include "cakewire/queue/ledger.hpp"
#include "cakewire/queue/shaper.hpp"
#include "cakewire/queue/upkeep.hpp"

namespace cakewire::queue {

struct Egress {
    Egress(std::uint64_t seed, Direction own_direction) : random{seed}, direction{own_direction} {}

    /// Drops a packet that the ledger has admitted, and that is in no list.
    void drop(wire::Packet& packet, std::size_t tin, DropReason reason, Instant now) {
        if (shaper.ingress()) [[unlikely]]
            shaper.charge_dropped(framing.cost(packet), now);
        ledger.drop(packet, tin, reason);
    }

    /// The buffers that may be in use once more packets are in. A backlog inherited from a higher limit may
    /// stand, but not grow. Link upkeep has its own bound, and comes on top: a scheduler cannot drop it.
    [[nodiscard]] std::uint64_t most_buffers() const {
        return std::max(memory_limit.bytes / buffer_bytes + ledger.upkeep_packets(), ledger.buffers());
    }

    Shaper shaper;
    Framing framing;
    ByteSize memory_limit;
    Random random;
    UpkeepLane upkeep;
    Ledger ledger;
    const Direction direction;
};

/// Changes what decides a waiting packet's queue.
using Relabel = std::function<void(wire::Packet&)>;

/// Called once a burst. BurstLoop makes one from a scheduler that handles a packet at a time.
class Discipline {
public:
    Discipline() = default;
    Discipline(const Discipline&) = delete;
    Discipline& operator=(const Discipline&) = delete;
    virtual ~Discipline() = default;

    virtual void enqueue(std::span<wire::Packet* const> packets, Instant now) = 0;
    /// Fills `out` with the packets that are due, and returns how many.
    virtual std::size_t dequeue(std::span<wire::Packet*> out, Instant now) = 0;

    /// Takes settings that need no new tables, keeping every queue's state.
    virtual void retune(const Settings& settings, Instant now) = 0;
    /// The link has stood still, and no class may save up the time before `floor`.
    virtual void forfeit_before(Instant floor) = 0;
    /// Gives up every packet, each flow's in order. The discipline is not used again.
    virtual wire::PacketList surrender() = 0;
    /// Takes over packets that the ledger already holds, dropping none.
    virtual void adopt(wire::PacketList packets, Instant now) = 0;

    /// Moves the waiting packets of `like`'s flow to where they belong after `relabel`, keeping their order.
    virtual void refile(const wire::Packet& like, const Relabel& relabel, Instant now) = 0;

    /// What the user with these addresses has saved up, in a discipline that has savings.
    virtual std::optional<ByteSize> savings_of(std::uint32_t source_key, std::uint32_t destination_key) = 0;
    /// Fills in the tins.
    virtual void report(Stats& stats) const = 0;
};

}  // namespace cakewire::queue
