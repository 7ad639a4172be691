// The whole contract of a scheduler. BurstLoop calls these hooks, and no others.
//
// Every hook runs on the packet core. None may allocate, and none may do work that grows with the backlog,
// the number of flows, or the time since it was last called. Only the constructor runs elsewhere.
//
// A scheduler keeps its own count of what it holds. The ledger also counts packets that are on their way
// from one scheduler to another.
#pragma once

#include <concepts>

#include "cakewire/queue/discipline.hpp"
#include "run.hpp"

namespace cakewire::queue {

/// The most arrivals that a scheduler is given at once.
inline constexpr std::size_t longest_batch = 64;

/// The scheduler holds packets, but will send none before this time, unless another packet arrives.
struct NotBefore {
    Instant time;
};

template <typename T>
concept Scheduler = requires(T scheduler, const T& unchanged, Egress& egress,
                             const typename T::Settings& settings, const ShaperSettings& shaper,
                             wire::Packet& packet, typename T::Place place,
                             std::span<wire::Packet* const> packets, std::span<typename T::Place> places,
                             Run& run, Stats& stats, Instant now, std::uint64_t most_buffers,
                             std::uint64_t seed) {
    // Settings.

    /// Allocates all that the scheduler will ever need. May read only the constants of `egress`, which an
    /// lcore is using.
    T{egress, settings, seed};
    /// Called before the first packet, and for each change that leaves every packet in the same queue. The
    /// queues keep their state.
    scheduler.configure(shaper, settings, now);

    // Arrivals.

    /// Works out where a packet belongs, and changes nothing. This runs for a whole burst before any of it is
    /// queued, so what it prefetches has come by the time that it is needed.
    { scheduler.locate(packet) } -> std::same_as<typename T::Place>;
    { place.tin } -> std::convertible_to<std::size_t>;
    /// The whole burst has been located, and is about to be queued. This is a second chance to prefetch.
    scheduler.prepare_for(places, now);
    /// A shorter way for a burst of plain data, all for one tin and of one buffer each, that is not yet in
    /// the ledger. Queues all of it if nothing would have to be dropped, or else returns false and queues
    /// none.
    { scheduler.try_to_enqueue_all(packets, places, most_buffers, now) } -> std::same_as<bool>;
    /// enqueue() queues a packet that is in the ledger, and drops nothing. If the packet is an arrival,
    /// enforce_limits() then gets enqueue()'s result. That drops what the arrival has made redundant, and
    /// whatever it takes to keep to the scheduler's own limits and to `most_buffers`.
    scheduler.enforce_limits(scheduler.enqueue(packet, place, now), packet, most_buffers, now);
    /// Null in a scheduler that has no subscribers.
    { scheduler.subscribers_upkeep() } -> std::same_as<SubscribersUpkeep*>;

    // Departures.

    { unchanged.empty() } -> std::same_as<bool>;
    /// Called only while the link is free and the scheduler holds a packet. The hook must do one of these:
    ///  - add packets of one tin to `run`, for as long as the run takes more;
    ///  - add none, because it has dropped all that it held, has used up the run's steps, or has changed so
    ///    that it must be called afresh;
    ///  - add none, and return a time after `now`.
    { scheduler.dequeue(run, now) } -> std::same_as<std::optional<NotBefore>>;
    /// A packet has left by one of the two lanes, ahead of all that the scheduler holds.
    scheduler.note_overtaking(packet, now);
    /// The link has stood still, and no class may save up the time before the one given.
    scheduler.forfeit_before(now);

    // Migration.

    /// Called only on a scheduler that has been replaced and is not empty. Gives up the first packet of some
    /// queue, taking the queues in turn. Returns null for a step that found no packet.
    { scheduler.surrender_one(now) } -> std::same_as<wire::Packet*>;
    /// False only if no packet of this one's flow is waiting here, under any labels.
    { unchanged.may_hold_flow_of(packet) } -> std::same_as<bool>;
    /// A flow's labels have changed from the first packet's to the second's. If that changes its queue, takes
    /// out all packets of the old queue.
    { scheduler.withdraw_flow(packet, packet, now) } -> std::same_as<Withdrawal>;
    /// Drops the packet that a full memory would cost. Returns false if the scheduler has found none.
    { scheduler.drop_for_memory(now) } -> std::same_as<bool>;

    // Reports.

    /// Fills in the tins.
    unchanged.report(stats);
    /// What the user with these addresses has saved up. Returns nothing if the discipline has no savings.
    { scheduler.savings_of(wire::HostKeys{}) } -> std::same_as<std::optional<ByteSize>>;
};

/// The hooks of a scheduler that has no clocks, no savings and no index of flows, and that ignores labels.
struct SchedulerDefaults {
    struct Place {
        std::size_t tin;
    };

    static Place locate(const wire::Packet& /*packet*/) { return {0}; }
    static void prepare_for(std::span<const Place> /*places*/, Instant /*now*/) {}
    static bool try_to_enqueue_all(std::span<wire::Packet* const> /*packets*/,
                                   std::span<const Place> /*places*/, std::uint64_t /*most_buffers*/,
                                   Instant /*now*/) {
        return false;
    }
    static SubscribersUpkeep* subscribers_upkeep() { return nullptr; }
    static void note_overtaking(const wire::Packet& /*packet*/, Instant /*now*/) {}
    static void forfeit_before(Instant /*floor*/) {}
    static bool may_hold_flow_of(const wire::Packet& /*packet*/) { return true; }
    static Withdrawal withdraw_flow(const wire::Packet& /*before*/, const wire::Packet& /*after*/,
                                    Instant /*now*/) {
        return {};
    }
    static std::optional<ByteSize> savings_of(wire::HostKeys /*addresses*/) { return std::nullopt; }

    /// Reports the next tin, as one that may use the whole rate.
    static TinStats& report_plain_tin(Stats& stats, std::string_view name, const Ledger& ledger) {
        const std::size_t tin = stats.tin_count;
        ++stats.tin_count;
        stats.tins[tin] = {.name = name, .number = tin, .counters = ledger.tin(tin), .threshold = stats.rate};
        return stats.tins[tin];
    }
};

}  // namespace cakewire::queue
