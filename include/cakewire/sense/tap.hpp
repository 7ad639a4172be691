// All that an lcore does in order to be watched: it samples one direction's packets, and writes a record of
// each into a ring. One other thread reads the tap, and the lcore never waits for it.
#pragma once

#include <memory>

#include "cakewire/base/spsc_ring.hpp"
#include "cakewire/sense/backlog_table.hpp"
#include "cakewire/sense/packet_record.hpp"
#include "cakewire/sense/sampler.hpp"

namespace cakewire::sense {

class Tap {
public:
    Tap(Direction direction, std::uint64_t seed)
        : direction_{direction}, arrivals_{~seed}, departures_{seed} {}

    // For the lcore.

    void on_arrival(std::span<wire::Packet* const> packets, Instant now) {
        arrivals_.sample_packets(packets.size(), now, [&](std::size_t index, std::uint32_t weight) {
            add_to_backlog(*packets[index], weight, now);
        });
    }

    /// `event` says whether the packets have been sent or dropped.
    void on_departure(std::span<wire::Packet* const> packets, PacketRecord::Event event, Instant now) {
        for (const wire::Packet* packet : packets) {
            if (packet->backlog_sample != 0) [[unlikely]]
                remove_from_backlog(*packet);
        }
        const std::uint32_t weight = departures_.sample_burst(packets.size(), now);
        if (weight != 0) write_records(packets, event, weight, now);
    }

    // For the reader.

    /// Calls `visit(record)` for each record that has been written since the last call, in order.
    template <typename Visit>
    void read(Visit&& visit) {
        ring_->drain(visit);
    }
    [[nodiscard]] const BacklogTable& backlogs() const { return backlogs_; }
    /// How many records have found the ring full.
    [[nodiscard]] std::uint64_t records_lost() const { return records_lost_.get(); }

private:
    /// Holds 40 ms of the most that the two samplers let through.
    using Ring = SpscRing<PacketRecord, 16384>;

    void add_to_backlog(wire::Packet& packet, std::uint32_t weight, Instant now);
    void remove_from_backlog(const wire::Packet& packet);
    void write_records(std::span<wire::Packet* const> packets, PacketRecord::Event event,
                       std::uint32_t weight, Instant now);

    Direction direction_;
    Sampler arrivals_;
    Sampler departures_;
    BacklogTable backlogs_;
    std::unique_ptr<Ring> ring_ = std::make_unique<Ring>();
    SharedCounter records_lost_;
};

}  // namespace cakewire::sense
