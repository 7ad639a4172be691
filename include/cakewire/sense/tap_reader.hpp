// The control thread's side of one direction's tap: the flows and the delays that its records add up to.
#pragma once

#include <map>

#include "cakewire/base/histogram.hpp"
#include "cakewire/queue/stats.hpp"
#include "cakewire/sense/flow_meter.hpp"
#include "cakewire/sense/tap.hpp"

namespace cakewire::sense {

/// How long sent packets have waited, by queue::TinStats::number.
using TinDelays = std::array<Histogram, queue::most_tins>;

/// Estimates of how many packets have been sent from one host to another, as no broadcast is.
struct UnicastCounts {
    void add(const PacketRecord& record);

    std::uint64_t packets = 0;   ///< but for ICMP's errors, which may come from the modem itself
    std::uint64_t requests = 0;  ///< those that call for an answer
};

/// Likewise, of PPPoE's packets.
struct PppoeCounts {
    void add(const PacketRecord& record);

    std::uint64_t discoveries = 0;  ///< those that seek a session, or end one
    std::uint64_t in_sessions = 0;  ///< those that carry IP
};

class TapReader {
public:
    explicit TapReader(Tap& tap) : tap_{tap}, flows_{tap.backlogs()} {}

    /// Takes in the new records, and shows each to `visit` too.
    template <typename Visit>
    void read(Visit visit) {
        tap_.read([&](const PacketRecord& record) {
            flows_.add(record);
            unicast_.add(record);
            pppoe_.add(record);
            if (unmatched_ && record.subscriber == wire::nobody) unmatched_->add(record);
            if (const auto watch = watches_.find(record.subscriber); watch != watches_.end())
                watch->second.flows.add(record);
            // The lanes have numbers beyond the tins.
            if (record.event == PacketRecord::Event::sent && record.tin < delays_.size())
                delays_[record.tin].add(record.sojourn(), record.weight);
            visit(record);
        });
    }

    void read() {
        read([](const PacketRecord& /*record*/) {});
    }

    /// Whether to meter the flows that match no subscriber by themselves, where the others cannot evict them.
    void watch_unmatched(bool is_wanted) {
        if (!is_wanted) unmatched_.reset();
        if (is_wanted && !unmatched_) unmatched_.emplace(tap_.backlogs());
    }

    /// Among thousands of subscribers, the flows of one are soon evicted. So from this call on they are
    /// metered by themselves, for the last few subscribers who have been asked about.
    [[nodiscard]] std::vector<FlowUsage> flows_of(wire::SubscriberId subscriber, Instant now);

    [[nodiscard]] std::vector<FlowUsage> unmatched_flows(Instant now) const {
        return unmatched_ ? unmatched_->flows(now) : std::vector<FlowUsage>{};
    }
    [[nodiscard]] std::vector<FlowUsage> flows(Instant now) const { return flows_.flows(now); }
    [[nodiscard]] const TinDelays& delays() const { return delays_; }
    [[nodiscard]] const UnicastCounts& unicast() const { return unicast_; }
    [[nodiscard]] const PppoeCounts& pppoe() const { return pppoe_; }
    [[nodiscard]] std::uint64_t records_lost() const { return tap_.records_lost(); }

private:
    struct Watch {
        FlowMeter flows;
        Instant asked;
    };

    Tap& tap_;
    FlowMeter flows_;
    std::optional<FlowMeter> unmatched_;
    std::map<wire::SubscriberId, Watch> watches_;
    TinDelays delays_{};
    UnicastCounts unicast_;
    PppoeCounts pppoe_;
};

}  // namespace cakewire::sense
