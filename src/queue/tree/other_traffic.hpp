// The traffic that matches no subscriber. It stays in the link's own CAKE, which is one leaf of the tree.
//
// That leaf must get as much as its hosts would if each were a subscriber of weight 1. So a packet takes from
// the leaf's share only its cost divided by the hosts that are waiting. It takes nothing if its host has no
// queue and is under the level, or if its tin has priority and is under its threshold.
#pragma once

#include "../cake/cake.hpp"
#include "shares.hpp"

namespace cakewire::queue::tree {

class OtherTraffic {
public:
    OtherTraffic(Egress& egress, Shares& shares, const TreeSettings& settings, std::uint64_t seed);

    void configure(const ShaperSettings& shaper, const CakeSettings& settings, Instant now);
    /// For the calls that change no backlog.
    [[nodiscard]] cake::Cake& cake() { return cake_; }
    [[nodiscard]] const cake::Cake& cake() const { return cake_; }
    [[nodiscard]] Leaf& leaf() { return leaf_; }

    // These are the hooks of a Scheduler.
    cake::FlowQueue& enqueue(wire::Packet& packet, cake::Cake::Place place, Instant now);
    void enforce_limits(cake::FlowQueue& queue, const wire::Packet& arrival, std::uint64_t most_buffers,
                        Instant now);
    Withdrawal withdraw_flow(const wire::Packet& before, const wire::Packet& after, Instant now);
    bool drop_for_memory(Instant now);

    /// Adds one packet at most to the run, which must be empty. The CAKE must not be.
    void dequeue(Run& run, bool has_priority, Instant now);
    /// Takes out the packets of one queue, if it has any.
    wire::PacketList withdraw_slot(std::uint32_t slot, Instant now);

private:
    /// Hosts whose keys collide count as one.
    struct HostTally {
        std::uint32_t length = 0;  ///< as a FlowQueue's
        std::uint32_t spell = 0;   ///< the length counts only if this is the present one
        VirtualTime service = 0;
    };

    HostTally& tally_of(const wire::Packet& packet);
    void take_off(HostTally& host, std::uint32_t length);
    /// Runs `action`, and takes whatever it drops off the tallies.
    template <typename Action>
    void note_drops_of(Action action);
    std::uint32_t share_bytes_of(const wire::Packet& packet, bool has_priority);
    void settle(Instant now);

    Egress& egress_;
    Shares& shares_;
    cake::Cake cake_;
    Leaf leaf_;
    KeyedHash hash_;
    std::vector<HostTally> tallies_;
    std::uint32_t waiting_hosts_ = 0;
    /// Counts the times that the CAKE has emptied. A queue that is withdrawn may hold other hosts' packets,
    /// and this ends the error that they leave in the tallies.
    std::uint32_t spell_ = 0;
};

}  // namespace cakewire::queue::tree
