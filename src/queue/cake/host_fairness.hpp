// Gives each host of a tin the same share, however many flows it has.
//
// A host's load is the number of its queues in the list of old flows. Each of those queues gets the quantum
// divided by that load, so together they earn one quantum a round. Linux counts only the bulk ones, which
// favours a host whose flows have one packet waiting at a time.
//
// Pacing. Queues with equal quanta fall into step. Say that host A has one flow and host B has four, and that
// a packet costs one quantum. B's queues each earn a quarter of a packet a round, so all four can send in the
// same round, and A's packet waits behind them all:
//
//     round      1      2      3      4          5      6      7      8
//     unpaced    A      A      A      A B B B B  A      A      A      A B B B B
//     paced      A B    A B    A B    A B        A B    A B    A B    A B
//
// With 16 flows at 10 Mbit/s that wait is 19 ms, and COBALT would cut A's rate for a queue that is not of its
// making. So a host's packets are spaced as far apart as its share allows. A queue earns its quanta while it
// waits, so pacing changes when a host sends, and not how much.
#pragma once

#include "cakewire/queue/settings.hpp"
#include "flow_queue.hpp"
#include "host_table.hpp"

namespace cakewire::queue::cake {

/// One end of some flows.
struct Host {
    enum class End : std::uint8_t { source, destination };

    friend bool operator==(Host, Host) = default;

    std::uint32_t key = 0;
    End end = End::source;
};

class HostFairness {
public:
    /// A host with a greater load has a great many flows.
    static constexpr std::uint32_t highest_ordinary_load = 16;

    HostFairness(FlowMode mode, std::uint32_t slots, std::uint64_t seed)
        : sources_{mode == FlowMode::dual_srchost || mode == FlowMode::triple_isolate ? slots : 0, seed},
          destinations_{mode == FlowMode::dual_dsthost || mode == FlowMode::triple_isolate ? slots : 0,
                        seed} {}

    [[nodiscard]] std::uint32_t old_queues() const { return old_queues_; }
    [[nodiscard]] std::uint32_t bulk_queues() const { return bulk_queues_; }

    /// The queue has joined the list of old flows.
    void add(const FlowQueue& queue, FlowQueueExtras& extras) {
        ++old_queues_;
        if (queue.state == FlowState::bulk) ++bulk_queues_;
        const auto [source, destination] = queue.hosts;
        if (sources_.enabled()) extras.source_slot = count_in(sources_, source, destinations_, destination);
        if (destinations_.enabled())
            extras.destination_slot = count_in(destinations_, destination, sources_, source);
    }

    /// `state` is the one that the queue had when it was added.
    void remove(FlowState state, const FlowQueueExtras& extras) {
        --old_queues_;
        if (state == FlowState::bulk) --bulk_queues_;
        if (sources_.enabled()) sources_.remove(extras.source_slot);
        if (destinations_.enabled()) destinations_.remove(extras.destination_slot);
    }

    /// The load of an old queue's host, or of the busier of its two hosts.
    [[nodiscard]] std::uint32_t load(const FlowQueueExtras& extras) const {
        return std::max({1U, sources_.enabled() ? sources_.count_at(extras.source_slot) : 0,
                         destinations_.enabled() ? destinations_.count_at(extras.destination_slot) : 0});
    }

    /// The same for the hosts of a new queue, which has no slots.
    [[nodiscard]] std::uint32_t load(wire::HostKeys hosts) const {
        if (old_queues_ <= 1) return 1;
        return std::max({1U, sources_.enabled() ? sources_.count_of(hosts.source) : 0,
                         destinations_.enabled() ? destinations_.count_of(hosts.destination) : 0});
    }

    /// The end whose load counts for a flow between these hosts.
    [[nodiscard, gnu::noinline]] Host busier_of(wire::HostKeys hosts) const {
        const Host source{hosts.source, Host::End::source};
        const Host destination{hosts.destination, Host::End::destination};
        if (!destinations_.enabled()) return source;
        if (!sources_.enabled()) return destination;
        return load(source) >= load(destination) ? source : destination;
    }

    /// Zero for a host that has no old queue.
    [[nodiscard]] std::uint32_t load(Host host) const {
        return (host.end == Host::End::source ? sources_ : destinations_).count_of(host.key);
    }

    [[nodiscard]] bool has_rivals(std::uint32_t load) const { return load < old_queues_; }

    /// What to divide the quantum by, for a host with this load. A host that is alone is served just as in
    /// Linux.
    [[nodiscard]] std::uint32_t divisor(std::uint32_t load) const {
        return has_rivals(load) ? load : std::max(bulk_queues_, 1U);
    }

    /// Whether a host with this load is to be paced. Pacing a host that is alone would only cost its slow
    /// flows, such as uploads beside ACKs, a tenth of their rate.
    bool needs_pacing(std::uint32_t load, std::uint32_t least_harmful_load, Duration interval, Instant now) {
        // A rival's queue empties for up to a round trip after each loss, and a run would meet its return.
        if (has_rivals(load)) contested_until_ = now + interval;
        return load >= least_harmful_load && now < contested_until_;
    }

    /// Reserves the host's next free time for a packet that is due at `due`, and returns how long the packet
    /// must wait for it. That is never longer than its queue took to earn the packet. Time is counted here in
    /// the bytes that a whole share has earned.
    std::uint64_t pace(const FlowQueueExtras& extras, std::uint32_t load, std::uint64_t due,
                       std::uint64_t packet_bytes) {
        const bool source_is_busier = sources_.enabled() && sources_.count_at(extras.source_slot) == load;
        std::uint64_t& busy_until = source_is_busier ? sources_.busy_until(extras.source_slot)
                                                     : destinations_.busy_until(extras.destination_slot);
        const std::uint64_t start = std::clamp(busy_until, due, due + load * packet_bytes);
        // The pace is a sixteenth faster than the host earns, so that waits shrink instead of adding up.
        busy_until = start + packet_bytes * 15 / 16;
        return start - due;
    }

private:
    /// A host that talks to thousands of others would fill the table with them, and the hosts that came later
    /// would have to share their counts. Its own load is what matters to those flows, so once the table is
    /// filling, their far ends are counted as one.
    static std::uint16_t count_in(HostTable& table, std::uint32_t host, const HostTable& peers,
                                  std::uint32_t peer) {
        if (const auto slot = table.add_if_known(host)) return *slot;
        const bool is_one_of_many = peers.enabled() && peers.count_of(peer) > highest_ordinary_load &&
                                    table.is_short_of_room_for(host);
        return table.add(is_one_of_many ? table.stand_in_for_peers_of(peer) : host);
    }

    std::uint32_t old_queues_ = 0;
    std::uint32_t bulk_queues_ = 0;
    Instant contested_until_;
    HostTable sources_;
    HostTable destinations_;
};

}  // namespace cakewire::queue::cake
