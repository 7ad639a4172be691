// Owns one direction's pipeline, and sends what is due. Only the stage's own lcore touches it.
#pragma once

#include <deque>

#include "cakewire/os/mapping.hpp"
#include "cakewire/pipeline/pipeline.hpp"
#include "cakewire/wire/parser.hpp"
#include "host_port.hpp"
#include "lane_signals.hpp"
#include "queues.hpp"
#include "send_batches.hpp"

namespace cakewire::dataplane {

class TxStage {
public:
    struct Egress {
        Queues* port = nullptr;  ///< without one, packets wait as if it refused them
        bool is_interface = false;
        bool may_pause = false;  ///< an lcore that never sleeps would gain nothing by it
    };

    TxStage(const pipeline::Setup& setup, std::uint64_t seed, ByteSize capacity, Direction direction,
            LaneSignals& signals)
        : pipeline_{setup, seed, capacity, direction, os::huge_page_memory()},
          signals_{signals},
          parser_{seed},
          direction_{direction} {}

    /// For an RX stage on another lcore. Call this before the lcores start.
    PacketRing& add_ring() { return rings_.emplace_back(); }
    void attach(Egress egress) {
        egress_ = egress;
        port_needs_flush_ = false;
    }
    /// The host's frames for this direction are copied into `pool`. Call this before the lcores start.
    void attach_host(HostPort& host, const Pool& pool) {
        host_ = &host;
        host_pool_ = &pool;
    }

    /// Takes at most `burst_size` packets.
    void enqueue(std::span<wire::Packet* const> packets, Instant now) {
        if (host_ != nullptr && direction_ == Direction::up) [[unlikely]] {
            enqueue_beside_host(packets, now);
        } else {
            pipeline_.enqueue(packets, now);
        }
        free_dropped(now);
    }

    /// Returns whether there was any work.
    bool poll(Instant now);

    [[nodiscard]] bool has_backlog() const { return !pipeline_.empty(); }

    /// How many packets to give enqueue() at once. During a migration each arrival also moves a waiting
    /// packet, into tables that are not yet in the cache, so shorter bursts keep the turns short.
    ///
    /// A subscriber's packet costs several times as much once it has to queue. So a backlog that is only the
    /// CPU's doing must be let drain, or one stall would slow the link for as long as the load lasts.
    [[nodiscard]] std::size_t wanted_burst() const {
        const bool is_catching_up = is_behind_ && pipeline_.has_subscribers();
        return pipeline_.is_migrating() || is_catching_up ? burst_size / 4 : burst_size;
    }

    /// While this holds, no arrival can leave before the deadline, so none need wake the lcore.
    [[nodiscard]] bool is_pausing(Instant now) const { return batches_.is_pausing(now) && has_backlog(); }

    /// When the stage next has something to do, if no packet arrives.
    [[nodiscard]] std::optional<Instant> deadline(Instant now) const;

    /// What becomes readable when the host has sent a frame; negative without a host interface.
    [[nodiscard]] int host_descriptor() const {
        return host_ == nullptr ? -1 : host_->descriptor(direction_);
    }

    /// Takes one step towards freeing every packet that the stage holds, with an update from
    /// prepare_discard(). Returns whether that is finished.
    bool discard_backlog(pipeline::PipelineUpdate& update, Instant now);

    [[nodiscard]] Absences& absences() { return signals_.absences; }
    [[nodiscard]] pipeline::Pipeline& pipeline() { return pipeline_; }
    [[nodiscard]] queue::Stats stats() const;

private:
    /// Twice what one poll receives, so that a backlog shrinks when the rate allows.
    static constexpr std::size_t most_in_one_poll = 2 * burst_size;

    bool drain_rings(Instant now);
    void enqueue_beside_host(std::span<wire::Packet* const> packets, Instant now);
    bool read_from_host(Instant now);
    void forward_from_host(wire::Packet& packet, Instant now);
    bool dequeue(Instant now);
    std::size_t dequeue_batch(Instant now);
    [[nodiscard]] bool can_send() const;
    std::size_t send(std::span<rte_mbuf*> buffers);
    bool send_held(Instant now);
    void drop_unsendable();
    void drop_all_held(queue::DropReason reason);
    void drop_first_held(queue::DropReason reason);
    void free_dropped(Instant now);

    pipeline::Pipeline pipeline_;
    LaneSignals& signals_;
    Egress egress_;
    SendBatches batches_;
    bool port_needs_flush_ = false;
    bool is_behind_ = false;         ///< packets were still due after the last dequeue
    bool port_has_refused_ = false;  ///< since the last batch, so that it is the limit, and not the CPU
    HostPort* host_ = nullptr;
    const Pool* host_pool_ = nullptr;
    wire::Parser parser_;  ///< for the host's frames
    Direction direction_;
    std::deque<PacketRing> rings_;
    /// Packets that have been dequeued, and not yet taken by the port. Nothing more is dequeued while any
    /// wait, so that the backlog stays where the AQM sees it.
    std::span<wire::Packet*> held_;
    std::array<wire::Packet*, most_in_one_poll> leaving_{};
    std::optional<Instant> blocked_since_;
    std::uint64_t requeues_ = 0;
    std::uint64_t in_full_batches_ = 0;
};

}  // namespace cakewire::dataplane
