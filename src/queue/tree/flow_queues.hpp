// The flow queues of all subscribers, in one table, and the round robin that serves a subscriber's tin.
//
// A queue that is not empty holds a buffer, and the table has a queue for every buffer. So each flow always
// gets a queue of its own, however many flows another subscriber opens. An empty queue rests, with its
// COBALT, until its flow returns or the table needs it.
//
// A tin serves its new flows first, as FQ-CoDel does. Its old flows are grouped by host, and the hosts take
// turns, so a host with 1,000 flows costs no more to serve than a host with one:
//
//     new flows:   DNS ─► ping
//     hosts:       A ─► B
//                  │    └─► B1 ─► B2 ─► ... ─► B1000
//                  └─► A1
//
// Under `triple-isolate` a flow belongs to the busier of its two ends. Without host fairness, all flows of a
// tin belong to one host.
#pragma once

#include "../cake/flow_queue.hpp"
#include "../scheduler.hpp"
#include "cakewire/base/ring.hpp"
#include "cakewire/queue/roster.hpp"
#include "hashed_pool.hpp"

namespace cakewire::queue::tree {

struct Host;

/// Its state is `sparse` among the new flows, `bulk` among its host's old ones, and `decaying` at rest.
struct Queue : cake::FlowQueue {
    /// All that is read while it stays busy.
    static constexpr std::size_t busy_bytes = 128;

    Queue* chain = nullptr;
    std::uint32_t hash = 0;
    SubscriberId owner = wire::nobody;
    Host* host = nullptr;
    Host* other_end = nullptr;
    Volume volume;
    Instant blue_changed;

    RingLinks<Queue> links;
    Instant emptied;
    std::uint32_t rests_until = 0;  ///< a count of Tin::served
    bool is_for_one_flow = false;
};

struct alignas(32) Host {
    struct Key {
        friend bool operator==(const Key&, const Key&) = default;

        SubscriberId owner = wire::nobody;
        std::uint32_t address = 0;
        std::uint8_t tin = 0;
        bool is_source = false;
    };

    Ring<Queue> old_flows;
    Queue* longest = nullptr;  ///< as far as arrivals have shown
    std::int32_t deficit = 0;
    std::uint32_t load = 0;  ///< the queues that have it at either end
    std::uint32_t new_flows = 0;
    std::uint32_t buffers = 0;

    // These are seldom read while it stays busy, so they may lie in another cache line.
    RingLinks<Host> links;
    Host* chain = nullptr;
    std::uint32_t hash = 0;
    Key key;
    bool is_listed = false;  ///< it need not be while its tin has only one queue
};

struct Tin {
    Ring<Queue> new_flows;
    Ring<Host> hosts;  ///< those that have old flows
    Instant due;       ///< when the tin is next under its threshold
    std::uint32_t queues = 0;
    std::uint32_t served = 0;  ///< packets; this wraps round
};

/// One subscriber's part of the table.
struct Backlog {
    [[nodiscard]] bool empty() const { return length == 0; }

    SubscriberId owner = wire::nobody;
    std::uint32_t length = 0;       ///< in buffers
    std::uint32_t bucket_top = 0;   ///< see LongestQueue
    unsigned busy_tins = 0;         ///< a bit for each
    Host* heaviest = nullptr;       ///< as far as arrivals have shown
    const Queue* latest = nullptr;  ///< to have got a packet; only for prefetching
    std::array<Tin, most_tins> tins{};
};

/// What picks a packet's queue among its subscriber's.
struct QueueKey {
    std::uint32_t hash;
    std::uint8_t tin;
    FlowMode mode;
    bool is_for_one_flow;  ///< the hash is the packet's `flow_hash`
};

class FlowQueues {
public:
    static constexpr Duration longest_rest = 5s;

    FlowQueues(const Egress& egress, std::size_t most_packets, std::uint64_t seed)
        : queues_{most_packets, egress.tables},
          hosts_{2 * most_packets, egress.tables},
          hash_{seed},
          direction_{egress.direction} {}

    /// Of all subscribers together.
    [[nodiscard]] std::uint64_t buffers() const { return buffers_; }

    [[nodiscard]] QueueKey key_of(const wire::Packet& packet, std::uint8_t tin, FlowMode mode) const;
    /// Fetches what enqueue() will read for flows with these hashes, which are one batch at most.
    void preload_flows(std::span<const std::uint32_t> hashes) const;
    /// Returns null if there is no such queue. It may be empty.
    [[nodiscard]] Queue* find(SubscriberId owner, QueueKey key) const;
    /// False only if no subscriber has a packet of this one's flow.
    [[nodiscard]] bool may_hold_flow_of(const wire::Packet& packet) const;

    /// `quantum` is the bytes that a host or a flow gets in each round.
    Queue& enqueue(Backlog& backlog, wire::Packet& packet, QueueKey key, std::int32_t quantum, Instant now);

    /// The queue to serve. Returns null if the run's steps ran out first. The tin must not be empty.
    Queue* next_queue(Tin& tin, std::int32_t quantum, Run& run);
    /// Charges the queue and its host for the packet that is about to be removed and sent.
    static void charge(Queue& queue, std::uint32_t cost);

    /// The queue rests if that leaves it empty.
    void remove(Backlog& backlog, Queue& queue, wire::Packet& packet, Instant now);
    wire::PacketList take_all(Backlog& backlog, Queue& queue, Instant now);
    /// Frees a queue that rests. A flood's queues must not push those of other subscribers out of the table.
    void forget(Queue& queue);

    // For both of these, the backlog must not be empty.
    [[nodiscard]] static Queue& any_queue(const Backlog& backlog);
    /// The longest queue of the host that holds the most.
    [[nodiscard]] static Queue& queue_to_drop_from(const Backlog& backlog);

private:
    Queue& open_queue(SubscriberId owner, QueueKey key, Instant now);
    void activate(Backlog& backlog, Queue& queue, const wire::Packet& packet, FlowMode mode);
    void retire(Backlog& backlog, Queue& queue, Instant now);
    void take_off(Backlog& backlog, Queue& queue, const Volume& volume, Instant now);
    Host& join_host(const Host::Key& key, const Tin& tin);
    void list_host(Host& host);
    [[nodiscard]] std::uint32_t hash_of(const Host::Key& key) const {
        return hash_(key.owner, key.address, key.tin, key.is_source ? 1 : 0);
    }
    void leave_host(Backlog& backlog, Host& host);

    HashedPool<Queue> queues_;
    HashedPool<Host> hosts_;
    Ring<Queue> resting_;  ///< the longest at rest first
    std::uint64_t buffers_ = 0;
    std::uint32_t shared_queues_ = 0;  ///< busy queues that several flows may share
    KeyedHash hash_;
    Direction direction_;
};

}  // namespace cakewire::queue::tree
