// A discipline as the engine sees it: one virtual call for each burst. A discipline decides only which packet
// goes next, and which to drop. Each is a BurstLoop around a scheduler that handles one packet at a time, and
// src/queue/scheduler.hpp says what the calls below guarantee.
#pragma once

#include <memory>
#include <span>

#include "cakewire/queue/egress.hpp"

namespace cakewire::queue {

/// The contents of one queue, which have been taken out of a scheduler to be queued again under new labels.
struct Withdrawal {
    wire::PacketList packets{};
    bool holds_other_flows = false;
    std::uint32_t length = 0;  ///< from CAKE alone: its queue's
};

/// Waiting packets that a Migration is to move.
class PacketSource {
public:
    PacketSource() = default;
    PacketSource(const PacketSource&) = delete;
    PacketSource& operator=(const PacketSource&) = delete;
    virtual ~PacketSource() = default;

    [[nodiscard]] virtual bool empty() const = 0;
    [[nodiscard]] virtual wire::Packet* surrender_one(Instant now) = 0;
    [[nodiscard]] virtual bool may_hold_flow_of(const wire::Packet& packet) const = 0;
    virtual bool drop_for_memory(Instant now) = 0;
};

/// A scheduler that goes from one roster to the next while it runs. Each of the two steps that return a bool
/// is called in each turn until it returns true. Between them, the scheduler is configured with the new
/// roster.
class RosterFollower {
public:
    RosterFollower() = default;
    RosterFollower(const RosterFollower&) = delete;
    RosterFollower& operator=(const RosterFollower&) = delete;
    virtual ~RosterFollower() = default;

    virtual bool get_ready(RosterChange& change, Instant now) = 0;
    virtual PacketSource& begin_handover(const RosterChange& change) = 0;
    virtual bool retune(RosterChange& change, Instant now) = 0;
};

class Discipline : public PacketSource {
public:
    /// Enters arrivals in the ledger, queues them, and enforces the limits.
    virtual void enqueue(std::span<wire::Packet* const> packets, Instant now) = 0;
    /// Fills `out` with packets that are due, and returns how many.
    virtual std::size_t dequeue(std::span<wire::Packet*> out, Instant now) = 0;

    virtual void configure(const Settings& settings, Instant now) = 0;
    /// Null unless the discipline has subscribers.
    [[nodiscard]] virtual RosterFollower* roster_follower() = 0;
    virtual void forfeit_before(Instant floor) = 0;

    // For a Migration.

    [[nodiscard]] virtual std::size_t tin_of(const wire::Packet& packet) = 0;
    /// Queues a packet that is already in the ledger, and drops nothing.
    virtual void requeue(wire::Packet& packet, Instant now) = 0;
    /// Queues an arrival that is already in the ledger, and enforces the limits.
    virtual void enqueue_deferred(wire::Packet& packet, Instant now) = 0;
    [[nodiscard]] virtual Withdrawal withdraw_flow(const wire::Packet& before, const wire::Packet& after,
                                                   Instant now) = 0;

    // For reports.

    virtual void report(Stats& stats) const = 0;
    [[nodiscard]] virtual std::optional<ByteSize> savings_of(wire::HostKeys addresses) = 0;
};

/// Allocates a discipline, and does not touch `egress` yet. The discipline must be configured before its use.
using DisciplineFactory = std::unique_ptr<Discipline> (*)(Egress& egress, const Settings& settings,
                                                          std::uint64_t seed);

/// The factory for whichever discipline the settings name.
std::unique_ptr<Discipline> make_discipline(Egress& egress, const Settings& settings, std::uint64_t seed);

/// Whether the two put every packet in the same queue, so that a running discipline can go from one to the
/// other.
bool have_same_queues(const DisciplineSettings& one, const DisciplineSettings& other);

}  // namespace cakewire::queue
