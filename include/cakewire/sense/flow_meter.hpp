// Adds up one direction's records for each flow. The meter goes by five-tuples, so it lists real flows
// whatever the discipline queues by. Its table is bounded: a new flow evicts the quietest of its set.
#pragma once

#include "cakewire/sense/backlog_table.hpp"
#include "cakewire/sense/packet_record.hpp"
#include "cakewire/sense/usage.hpp"

namespace cakewire::sense {

class FlowMeter {
public:
    static constexpr std::uint32_t capacity = 4096;
    /// A flow that has been silent for this long, and has nothing waiting, is not listed.
    static constexpr Duration idle_timeout = 60s;

    /// `backlogs` belongs to the tap that the records come from.
    explicit FlowMeter(const BacklogTable& backlogs) : backlogs_{backlogs} {}

    void add(const PacketRecord& record);
    /// In no particular order.
    [[nodiscard]] std::vector<FlowUsage> flows(Instant now) const;

private:
    /// Estimates the bytes in the last second from those of this calendar second and the one before.
    class RateWindow {
    public:
        void add(std::uint64_t bytes, Instant now);
        [[nodiscard]] Rate rate(Instant now) const;
        [[nodiscard]] std::uint64_t recent_bytes() const { return this_second_ + second_before_; }

    private:
        std::int64_t second_ = 0;
        std::uint64_t this_second_ = 0;
        std::uint64_t second_before_ = 0;
    };

    struct Entry {
        bool used = false;
        RateWindow sent;
        FlowUsage flow;
    };

    Entry& entry_for(const PacketRecord& record);

    const BacklogTable& backlogs_;
    SetAssociativeIndex<> index_{capacity};
    std::vector<Entry> entries_{capacity};
};

}  // namespace cakewire::sense
