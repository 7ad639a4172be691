// Owns one direction's pipeline, and sends what is due. Only its lcore touches it.
#pragma once

#include <deque>

#include "cakewire/pipeline/pipeline.hpp"
#include "lane.hpp"

namespace cakewire::dataplane {

class TxStage {
public:
    TxStage(const pipeline::Setup& setup, std::uint64_t seed, ByteSize capacity, Direction direction,
            LaneSignals& signals)
        : pipeline_{setup, seed, capacity, direction}, signals_{signals} {}

    /// For an RX stage on another lcore. Call it before the lcores start.
    PacketRing& add_ring() { return rings_.emplace_back(); }
    /// Without a port, packets wait as if it refused them.
    void attach(std::optional<std::uint16_t> port_id) { port_id_ = port_id; }

    void receive(std::span<wire::Packet* const> packets, Instant now) {
        pipeline_.receive(packets, now);
        free_dropped(now);
    }

    /// True if it moved any packet.
    bool poll(Instant now);

    /// When it next has something to do, if no packet arrives.
    [[nodiscard]] std::optional<Instant> deadline(Instant now) const;

    /// Frees every packet that it holds, so that their pool can go.
    void discard(queue::Change& fresh, Instant now);

    [[nodiscard]] pipeline::Pipeline& pipeline() { return pipeline_; }
    [[nodiscard]] queue::Stats stats() const;

private:
    /// Twice what one poll receives, so that a backlog shrinks when the rate allows.
    static constexpr std::size_t most_in_one_poll = 2 * burst_size;

    bool drain_rings(Instant now);
    bool send_held(Instant now);
    void drop_misfits();
    void free_dropped(Instant now);

    pipeline::Pipeline pipeline_;
    LaneSignals& signals_;
    std::optional<std::uint16_t> port_id_;
    std::deque<PacketRing> rings_;
    /// Dequeued, and not yet taken by the port. Nothing more is dequeued while any wait, so that the backlog
    /// stays where the AQM sees it.
    std::span<wire::Packet*> held_;
    std::array<wire::Packet*, most_in_one_poll> leaving_{};
    std::optional<Instant> blocked_since_;
    std::uint64_t requeues_ = 0;
};

}  // namespace cakewire::dataplane
