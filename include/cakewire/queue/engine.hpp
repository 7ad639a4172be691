// Queues, shapes and schedules the packets for one egress port.
// One thread owns an engine. Only the prepare methods may be called from another, and only they allocate.
#pragma once

#include "cakewire/queue/migration.hpp"

namespace cakewire::queue {

/// New settings, with whatever they need already allocated.
struct EngineUpdate {
    /// Whether applying it starts a migration.
    [[nodiscard]] bool moves_packets() const {
        return discipline != nullptr || (roster_change && roster_change->handover.is_needed());
    }

    Settings settings;
    /// Null if the running discipline can stay. Once the update has been applied, this is the retired one.
    std::unique_ptr<Discipline> discipline;
    std::optional<DropReason> discard_as{};  ///< set to drop the backlog, instead of moving it
    /// Set if the running discipline stays, and has another roster to follow.
    std::optional<RosterChange> roster_change{};
    /// The roster of `settings`. Once the update has been applied, this is the retired one.
    std::shared_ptr<const Roster> roster{};
};

class Engine {
public:
    /// For `capacity` and `tables`, see Egress.
    Engine(const Settings& settings, std::uint64_t seed, ByteSize capacity = unlimited_memory,
           Direction direction = Direction::up,
           std::pmr::memory_resource* tables = std::pmr::new_delete_resource());

    // Packets. Each comes back, from dequeue() or take_dropped().

    void enqueue(std::span<wire::Packet* const> packets, Instant now) {
        if (packets.empty()) return;
        egress_.ledger.count_received(packets.size());
        if (egress_.ledger.empty() || egress_.not_before) wake(now);
        if (migration_.is_under_way()) [[unlikely]] {
            for (wire::Packet* packet : packets) migration_.enqueue(*packet, *discipline_, now);
            return;
        }
        discipline_->enqueue(packets, now);
    }

    /// Fills `out` with packets that are due, and returns how many. To bound its work it may return none
    /// though some are due; next_departure() then says that it should be called again at once.
    std::size_t dequeue(std::span<wire::Packet*> out, Instant now);

    [[nodiscard]] wire::PacketList take_dropped() { return egress_.ledger.take_dropped(); }

    /// When dequeue() should next be called. Returns nothing if no packet waits.
    [[nodiscard]] std::optional<Instant> next_departure() const {
        if (egress_.ledger.empty()) return std::nullopt;
        if (egress_.passing.next_is_free()) [[unlikely]]
            return Instant{};
        return std::max(egress_.shaper.next_due(), egress_.not_before.value_or(Instant{}));
    }

    /// The time before `floor` that the link did not use is gone, and earns no burst.
    void forfeit_before(Instant floor);
    /// For a packet from dequeue() that the port could not take.
    void recount_as_dropped(const wire::Packet& packet, DropReason reason) {
        egress_.ledger.recount_as_dropped(packet, reason);
    }

    // Changes. None drops a packet or reorders a flow. Those that move packets start a migration, which the
    // owner must then advance in each turn, and they may not be made while one is under way.

    /// `current` is what will be in force when the update is applied. `handover` is what any change to the
    /// subscribers' addresses calls for.
    [[nodiscard]] EngineUpdate prepare(const Settings& current, const Settings& wanted,
                                       Handover handover = {});
    /// An update that has a new discipline, whatever is running.
    [[nodiscard]] EngineUpdate prepare_replacement(const Settings& settings,
                                                   DisciplineFactory factory = make_discipline);
    /// An update takes three steps. Call the first and the last once a turn, until they return true.
    [[nodiscard]] bool get_ready(EngineUpdate& update, Instant now);
    void apply(EngineUpdate& update, Instant now);
    [[nodiscard]] bool finish(EngineUpdate& update, Instant now);
    /// A flow's labels have changed from those of `before` to those of `after`.
    void move_flow(const wire::Packet& before, const wire::Packet& after, Instant now);

    [[nodiscard]] bool is_migrating() const { return migration_.is_under_way(); }
    /// See Migration::advance().
    std::size_t migrate(std::size_t steps, const Relabel& relabel, Instant now);

    // Reports.

    [[nodiscard]] bool empty() const { return egress_.ledger.empty(); }
    /// How many packets have been marked so far.
    [[nodiscard]] std::uint64_t marks() const { return egress_.ledger.marks(); }
    [[nodiscard]] Stats stats() const;
    [[nodiscard]] std::optional<ByteSize> savings_of(wire::HostKeys addresses) {
        return discipline_->savings_of(addresses);
    }

private:
    /// There may be a packet to send, after a time in which there was none.
    void wake(Instant now) {
        egress_.not_before.reset();
        egress_.shaper.wake(now);
        if (!egress_.shaper.due(now)) ++overlimits_;
    }

    void configure(const Settings& settings, Instant now);

    Egress egress_;
    std::shared_ptr<const Roster> roster_;  ///< keeps alive what the discipline and the ledger read
    std::unique_ptr<Discipline> discipline_;
    Migration migration_{egress_};
    std::uint64_t seed_;
    Rate rate_;
    std::uint64_t overlimits_ = 0;
    Duration stalled_{};
};

}  // namespace cakewire::queue
