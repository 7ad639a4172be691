// Reads some of a port's queues, parses each frame, and forwards the packets to a TX stage: by a call if that
// is on the same lcore, and through a ring if not. Only the stage's own lcore touches it.
#pragma once

#include "aggregate_splitter.hpp"
#include "cakewire/wire/parser.hpp"
#include "doorbell.hpp"
#include "tx_stage.hpp"

namespace cakewire::dataplane {

class RxStage {
public:
    /// This stage reads every queue whose number leaves `index` when divided by `count`.
    struct Share {
        std::uint16_t index;
        std::uint16_t count;
    };

    RxStage(Share share, std::uint64_t seed, LaneSignals& signals, TxStage& next);

    /// Forwards packets through a ring from now on. `doorbell` is null if the other lcore never sleeps.
    void use_ring(Doorbell* doorbell);
    /// Swaps the handles, so that the lcore allocates nothing. A handle without queues detaches the port.
    void attach(PortHandle& port) { std::swap(port_, port); }

    /// Returns whether any packet came.
    bool poll(Instant now);

    [[nodiscard]] Absences& absences() { return signals_.absences; }
    [[nodiscard]] PortHandle& port() { return port_; }
    /// Whether the port may go unwatched until the lcore's deadline.
    [[nodiscard]] bool can_wait(Instant now) const { return ring_ == nullptr && next_.is_pausing(now); }
    /// The next poll tells the port's wake-ups what it finds.
    void note_sleep() { has_slept_ = true; }
    /// Another stage of this lcore has had work. See WakeUp::note_work_since_sleep().
    void note_other_work() {
        if (!has_slept_) return;
        for (WakeUp& wake_up : port_.wake_ups) wake_up.note_work_since_sleep();
    }

    template <typename Visit>
    void for_each_queue(Visit visit) const {
        for (unsigned queue = share_.index; queue < port_.rx_queues(); queue += share_.count)
            visit(static_cast<std::uint16_t>(queue));
    }

private:
    enum class Burst : std::uint8_t { empty, partial, full };

    Burst read_burst(std::uint16_t queue, Instant now);
    std::size_t receive(std::uint16_t queue, std::span<rte_mbuf*> buffers) const;
    void process(std::span<rte_mbuf* const> buffers, Instant now);
    /// Whether the packet is no aggregate, and the egress port can send it.
    [[nodiscard]] bool fits_egress(const wire::Packet& packet, std::uint32_t mtu) const;
    void process_unusual_size(wire::Packet& packet, Instant now);
    void forward_segments(const wire::Segmenter& aggregate, Instant now);
    void check_checksums(std::span<wire::Packet* const> packets);
    void forward(std::span<wire::Packet* const> packets, Instant now);
    void drop(wire::Packet& packet, queue::DropReason reason);
    wire::Packet& parse(rte_mbuf* buffer) const;

    Share share_;
    wire::Parser parser_;
    LaneSignals& signals_;
    TxStage& next_;
    SharedCounter& in_full_bursts_;
    PacketRing* ring_ = nullptr;
    Doorbell* doorbell_ = nullptr;
    PortHandle port_;
    bool has_slept_ = false;
    AggregateSplitter splitter_;
};

}  // namespace cakewire::dataplane
