// All that an lcore does in order to be watched: it samples one direction's packets, and writes a record of
// each into a ring. One other thread reads the tap, and the lcore never waits for it.
#pragma once

#include <memory>

#include "cakewire/base/spsc_ring.hpp"
#include "cakewire/sense/announcement.hpp"
#include "cakewire/sense/backlog_table.hpp"
#include "cakewire/sense/packet_record.hpp"
#include "cakewire/sense/sampler.hpp"

namespace cakewire::sense {

class Tap {
public:
    Tap(Direction direction, std::uint64_t seed)
        : direction_{direction}, arrivals_{~seed, arrival_thinning}, departures_{seed} {}

    // For the lcore.

    /// For frames that may be cut short, as a capture's are.
    void ignore_names() { copies_names_ = false; }

    /// Chooses the arrivals to count in their flows' backlogs, and returns whether there are any. If so, call
    /// count_arrivals() once the burst has been queued. The counts will have reached the cache by then.
    [[nodiscard]] bool sample_arrivals(std::span<wire::Packet* const> packets, bool has_backlog,
                                       Instant now) {
        bool any = false;
        arrivals_.sample_packets(packets.size(), now, [&](std::size_t index, std::uint32_t weight) {
            // A fast line that has no backlog sends this burst at once, so there would be nothing to
            // estimate.
            if (weight != 1 && !has_backlog) return;
            packets[index]->backlog_sample = static_cast<std::uint8_t>(std::bit_width(weight));
            backlogs_.prefetch_flow(packets[index]->flow_hash);
            any = true;
        });
        return any;
    }

    void count_arrivals(std::span<wire::Packet* const> packets, Instant now);

    /// `event` says whether the packets have been sent or dropped.
    void on_departure(std::span<wire::Packet* const> packets, PacketRecord::Event event, Instant now) {
        if (samples_waiting_ != 0) count_departures(packets);
        const std::uint32_t weight = departures_.sample_burst(packets.size(), now);
        if (weight != 0) write_records(packets, event, weight, now);
    }

    // For the reader.

    /// Calls `visit(record)` for each record that has been written since the last call, in order.
    template <typename Visit>
    void read(Visit&& visit) {
        ring_->drain(visit);
    }
    /// Likewise, for copies of the sampled packets that may name a host.
    template <typename Visit>
    void read_naming_messages(Visit&& visit) {
        naming_ring_->drain(visit);
    }
    [[nodiscard]] const BacklogTable& backlogs() const { return backlogs_; }
    /// How many records have found the ring full.
    [[nodiscard]] std::uint64_t records_lost() const { return records_lost_.get(); }

private:
    /// A sampled arrival misses the cache as it comes and again as it goes, so a fast line takes fewer.
    static constexpr std::uint32_t arrival_thinning = 4;
    /// Holds 40 ms of the most that the two samplers let through.
    using Ring = SpscRing<PacketRecord, 16384>;
    /// A host that finds it full says its name again before long.
    using NamingRing = SpscRing<NamingMessage, 128>;

    void add_to_backlog(wire::Packet& packet, Instant now);
    void count_departures(std::span<wire::Packet* const> packets);
    void write_records(std::span<wire::Packet* const> packets, PacketRecord::Event event,
                       std::uint32_t weight, Instant now);

    Direction direction_;
    Sampler arrivals_;
    Sampler departures_;
    BacklogTable backlogs_;
    std::uint64_t samples_waiting_ = 0;  ///< packets that are counted in `backlogs_`
    std::unique_ptr<Ring> ring_ = std::make_unique<Ring>();
    SharedCounter records_lost_;
    std::unique_ptr<NamingRing> naming_ring_ = std::make_unique<NamingRing>();
    bool copies_names_ = true;
};

}  // namespace cakewire::sense
