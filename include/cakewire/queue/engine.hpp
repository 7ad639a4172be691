// Queues, shapes and schedules the packets for one egress port.
// One thread owns it. Only prepare() may be called from another, and only prepare() allocates.
#pragma once

#include <memory>
#include <optional>

#include "cakewire/queue/discipline.hpp"

namespace cakewire::queue {

/// New settings, with whatever they need already allocated.
struct EngineUpdate {
    Settings settings;
    std::unique_ptr<Discipline>
        discipline;  ///< null if the running one can stay; afterwards, the retired one
};

class Engine {
public:
    /// `capacity` is all the memory that there is for a backlog, whatever the settings ask for.
    Engine(const Settings& settings, std::uint64_t seed, ByteSize capacity = boundless,
           Direction direction = Direction::up);

    /// Every packet comes back, from dequeue() or take_dropped().
    void enqueue(std::span<wire::Packet* const> packets, Instant now) {
        if (egress_.ledger.empty()) {
            egress_.shaper.wake(now);
            if (!egress_.shaper.due(now)) ++overlimits_;
        }
        discipline_->enqueue(packets, now);
    }

    /// Fills `out` with the packets that are due, and returns how many.
    std::size_t dequeue(std::span<wire::Packet*> out, Instant now);

    [[nodiscard]] wire::PacketList take_dropped() { return egress_.ledger.take_dropped(); }

    /// When dequeue() will next give a packet; nothing if none waits.
    [[nodiscard]] std::optional<Instant> next_departure() const {
        if (egress_.ledger.empty()) return std::nullopt;
        return egress_.shaper.next_due();
    }

    /// The time before `floor` that the link did not use is gone, and earns no burst.
    void forfeit_before(Instant floor);
    /// Counts a dequeued packet as dropped after all.
    void unsend(const wire::Packet& packet, DropReason reason) {
        egress_.ledger.count_as_dropped(packet, reason);
    }

    /// Drops the whole backlog, and takes the fresh discipline from prepare_empty().
    void discard(EngineUpdate& change, DropReason reason, Instant now);
    [[nodiscard]] EngineUpdate prepare_empty(const Settings& settings);

    /// `current` is what will be in force when the change is applied.
    [[nodiscard]] EngineUpdate prepare(const Settings& current, const Settings& wanted);
    /// Drops nothing and reorders no flow. If the change has a fresh discipline, the backlog meets `relabel`
    /// on its way there.
    void apply(EngineUpdate& change, Instant now, const Relabel& relabel = {});
    void refile(const wire::Packet& like, const Relabel& relabel, Instant now) {
        discipline_->refile(like, relabel, now);
    }

    [[nodiscard]] std::optional<ByteSize> savings_of(std::uint32_t source_key,
                                                     std::uint32_t destination_key) {
        return discipline_->savings_of(source_key, destination_key);
    }
    [[nodiscard]] Stats stats() const;

private:
    void configure(const Settings& settings, Instant now);

    Egress egress_;
    std::unique_ptr<Discipline> discipline_;
    std::uint64_t seed_;
    ByteSize capacity_;
    Rate rate_;
    std::uint64_t overlimits_ = 0;
};

}  // namespace cakewire::queue
