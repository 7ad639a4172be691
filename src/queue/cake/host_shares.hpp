// Host fairness: divides each quantum by the number of its host's queues that take turns in the tin.
// Linux counts only the bulk ones, which favours a host whose flows have one packet waiting at a time.
#pragma once

#include "cakewire/queue/settings.hpp"
#include "flow_queue.hpp"
#include "host_table.hpp"

namespace cakewire::queue::cake {

class HostShares {
public:
    HostShares(FlowMode mode, std::uint32_t slots, std::uint64_t seed)
        : sources_{mode == FlowMode::dual_srchost || mode == FlowMode::triple_isolate ? slots : 0, seed},
          destinations_{mode == FlowMode::dual_dsthost || mode == FlowMode::triple_isolate ? slots : 0,
                        seed} {}

    [[nodiscard]] std::uint32_t queues() const { return queues_; }
    [[nodiscard]] std::uint32_t bulk_queues() const { return bulk_queues_; }

    void add(const FlowQueue& queue, FlowQueueExtras& extras) {
        ++queues_;
        if (queue.state == FlowState::bulk) ++bulk_queues_;
        if (sources_.enabled()) extras.source_slot = sources_.add(queue.source_key);
        if (destinations_.enabled()) extras.destination_slot = destinations_.add(queue.destination_key);
    }

    void remove(FlowState old, const FlowQueueExtras& extras) {
        --queues_;
        if (old == FlowState::bulk) --bulk_queues_;
        if (sources_.enabled()) sources_.remove(extras.source_slot);
        if (destinations_.enabled()) destinations_.remove(extras.destination_slot);
    }

    /// For a queue that takes turns: how many its host has, or the busier of its two hosts.
    [[nodiscard]] std::uint32_t load(const FlowQueueExtras& extras) const {
        return std::max({1U, sources_.enabled() ? sources_.count_at(extras.source_slot) : 0,
                         destinations_.enabled() ? destinations_.count_at(extras.destination_slot) : 0});
    }

    /// The same for a queue that takes no turns, and so has no slots.
    [[nodiscard]] std::uint32_t load_of_hosts(const FlowQueue& queue) const {
        if (queues_ <= 1) return 1;
        return std::max({1U, sources_.enabled() ? sources_.count_of(queue.source_key) : 0,
                         destinations_.enabled() ? destinations_.count_of(queue.destination_key) : 0});
    }

    /// Whether a host with this load has another to be fair to. One that has not is served just as in Linux:
    /// waiting in line would only cost its slow flows, such as uploads beside ACKs, a tenth of their rate.
    [[nodiscard]] bool has_rivals(std::uint32_t load) const { return load < queues_; }
    [[nodiscard]] std::uint32_t divisor(std::uint32_t load) const {
        return has_rivals(load) ? load : std::max(bulk_queues_, 1U);
    }

    /// Queues with equal quanta fall into step, and then all send in one round while other hosts wait. So a
    /// host's packets stand in line. Returns how long one that is `due` must wait, which is never longer than
    /// its queue took to earn it. Time is counted in the bytes that a whole share earns. `load` is above 1.
    std::uint64_t wait_in_line(const FlowQueueExtras& extras, std::uint32_t load, std::uint64_t due,
                               std::uint64_t packet_bytes) {
        const bool by_source = sources_.enabled() && sources_.count_at(extras.source_slot) == load;
        std::uint64_t& busy_until = by_source ? sources_.busy_until(extras.source_slot)
                                              : destinations_.busy_until(extras.destination_slot);
        const std::uint64_t start = std::clamp(busy_until, due, due + load * packet_bytes);
        // A little faster than the host earns, so that the line drains.
        busy_until = start + packet_bytes * 15 / 16;
        return start - due;
    }

private:
    std::uint32_t queues_ = 0;
    std::uint32_t bulk_queues_ = 0;
    HostTable sources_;
    HostTable destinations_;
};

}  // namespace cakewire::queue::cake
