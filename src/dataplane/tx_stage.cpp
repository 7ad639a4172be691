#include "tx_stage.hpp"

#include "cakewire/dataplane/pool.hpp"

namespace cakewire::dataplane {
namespace {

/// A packet that has waited has left the cache, and both cache lines of its mbuf are about to be needed.
void prefetch_buffer(wire::Packet* packet) {
    const rte_mbuf* buffer = buffer_of(packet);
    prefetch(buffer);
    prefetch(&buffer->next);
}

}  // namespace

bool TxStage::poll(Instant now) {
    bool worked = drain_rings(now);
    if (host_ != nullptr) [[unlikely]]
        worked |= read_from_host(now);
    if (pipeline_.is_migrating()) [[unlikely]] {
        pipeline_.migrate(now);
        free_dropped(now);
        worked = true;
    }
    if (held_.empty()) worked |= dequeue(now);
    if (!held_.empty()) {
        worked |= send_held(now);
    } else if (port_needs_flush_ && can_send()) [[unlikely]] {
        send({});
    }
    return worked;
}

bool TxStage::drain_rings(Instant now) {
    bool any = false;
    for (PacketRing& ring : rings_) {
        std::array<wire::Packet*, burst_size> packets;
        const std::size_t count = ring.pop(std::span{packets}.first(wanted_burst()));
        if (count == 0) continue;
        enqueue(std::span{packets}.first(count), now);
        any = true;
    }
    return any;
}

// What the LAN sends to the host never crosses the line, so it is not shaped.
void TxStage::enqueue_beside_host(std::span<wire::Packet* const> packets, Instant now) {
    std::array<wire::Packet*, burst_size> all;
    std::ranges::copy(packets, all.begin());
    pipeline_.enqueue(host_->deliver(std::span{all}.first(packets.size()), direction_), now);
}

bool TxStage::read_from_host(Instant now) {
    std::array<rte_mbuf*, burst_size> buffers;
    const std::size_t count = host_->read(direction_, *host_pool_, buffers, now);
    for (rte_mbuf* buffer : std::span{buffers}.first(count)) {
        wire::Packet* packet = packet_of(buffer);
        note_taken_from_pool(packet);
        parser_.parse(*packet, first_bytes_of(buffer), buffer->pkt_len);
        forward_from_host(*packet, now);
    }
    return count != 0;
}

// The host's frames for the modem are shaped with everyone's. Those for the LAN leave at once, or not at all.
void TxStage::forward_from_host(wire::Packet& packet, Instant now) {
    if (const auto reason = signals_.why_egress_refuses(packet)) {
        signals_.count_early_drop(*reason);
        rte_pktmbuf_free(buffer_of(&packet));
    } else if (direction_ == Direction::up) {
        pipeline_.enqueue(std::array{&packet}, now);
        free_dropped(now);
    } else {
        std::array one{buffer_of(&packet)};
        const std::size_t sent = can_send() ? send(one) : 0;
        if (sent == 0) rte_pktmbuf_free(one.front());
    }
}

bool TxStage::dequeue(Instant now) {
    const std::optional<Instant> due = pipeline_.next_departure();
    is_behind_ = false;
    if (!due || batches_.time_for(*due) > now) return false;
    const bool in_batches = egress_.is_interface && signals_.runs_cake();
    held_ = std::span{leaving_}.first(in_batches ? dequeue_batch(now) : pipeline_.dequeue(leaving_, now));
    is_behind_ = !in_batches && has_backlog() && pipeline_.next_departure() <= now;
    free_dropped(now);
    // What comes down for the host has crossed the line like any other packet, so it is shaped first.
    if (host_ != nullptr && direction_ == Direction::down) [[unlikely]]
        held_ = host_->deliver(held_, direction_);
    return true;
}

std::size_t TxStage::dequeue_batch(Instant now) {
    const std::size_t count =
        pipeline_.dequeue(std::span{leaving_}.first(SendBatches::most_in_one_turn), now);
    const std::optional<Instant> next = pipeline_.next_departure();
    if (!next) return count;
    if (count == SendBatches::most_in_one_turn && *next <= now && !port_has_refused_)
        in_full_batches_ += count;
    port_has_refused_ = false;
    if (egress_.may_pause && count != 0)
        batches_.note_sent(now, *next, signals_.cake_rtt.load(std::memory_order_relaxed));
    return count;
}

bool TxStage::can_send() const {
    return egress_.port != nullptr && signals_.egress_has_carrier.load(std::memory_order_relaxed);
}

std::size_t TxStage::send(std::span<rte_mbuf*> buffers) {
    const Sent sent = egress_.port->send(buffers);
    port_needs_flush_ = sent.needs_flush;
    return sent.count;
}

bool TxStage::send_held(Instant now) {
    std::size_t sent = 0;
    if (can_send()) {
        std::array<rte_mbuf*, most_in_one_poll> buffers;
        if (has_backlog()) std::ranges::for_each(held_, prefetch_buffer);
        std::ranges::transform(held_, buffers.begin(), buffer_of);
        sent = send(std::span{buffers}.first(held_.size()));
        held_ = held_.subspan(sent);
    }
    if (blocked_since_) pipeline_.note_blocked(now);
    if (held_.empty()) {
        blocked_since_.reset();
        return true;
    }
    if (!blocked_since_) {
        blocked_since_ = now;
        port_has_refused_ = true;
        ++requeues_;
    }
    drop_unsendable();
    // Packets that waited for a dead LAN port would keep the host's own packets waiting behind them.
    if (host_ != nullptr && direction_ == Direction::down && !can_send())
        drop_all_held(queue::DropReason::port_gone);
    return sent != 0;
}

// The MTU may have shrunk since a frame was queued, and a frame that is always refused would stop the line.
void TxStage::drop_unsendable() {
    while (!held_.empty()) {
        const std::optional<queue::DropReason> reason = signals_.why_egress_refuses(*held_.front());
        if (!reason) return;
        drop_first_held(*reason);
    }
}

void TxStage::drop_all_held(queue::DropReason reason) {
    blocked_since_.reset();
    while (!held_.empty()) drop_first_held(reason);
}

void TxStage::drop_first_held(queue::DropReason reason) {
    pipeline_.recount_as_dropped(*held_.front(), reason);
    rte_pktmbuf_free(buffer_of(held_.front()));
    held_ = held_.subspan(1);
}

void TxStage::free_dropped(Instant now) {
    pipeline_.release_dropped(now, prefetch_buffer, [](std::span<wire::Packet* const> packets) {
        std::array<rte_mbuf*, pipeline::Pipeline::most_released_at_once> buffers;
        std::ranges::transform(packets, buffers.begin(), buffer_of);
        rte_pktmbuf_free_bulk(buffers.data(), static_cast<unsigned>(packets.size()));
    });
}

std::optional<Instant> TxStage::deadline(Instant now) const {
    constexpr Duration until_flush = 100us;
    constexpr Duration longest_between_retries = 1ms;
    if (!held_.empty()) {
        // No port says when it has room again. The longer it has been blocked, the less often we ask.
        const Duration blocked_for = now - blocked_since_.value_or(now);
        return now + std::min(blocked_for / 4, longest_between_retries);
    }
    std::optional<Instant> departure = pipeline_.next_departure();
    if (departure) departure = batches_.time_for(*departure);
    if (!port_needs_flush_ || !can_send()) return departure;
    return std::min(departure.value_or(Instant::max()), now + until_flush);
}

bool TxStage::discard_backlog(pipeline::PipelineUpdate& update, Instant now) {
    // The packets in the rings are part of the backlog, so they must reach the engine first.
    if (!update.is_in_force) {
        const bool rings_had_packets = drain_rings(now);
        if (rings_had_packets) return false;
    }
    const bool is_finished = pipeline_.apply(update, now);
    free_dropped(now);
    drop_all_held(queue::DropReason::port_gone);
    return is_finished;
}

queue::Stats TxStage::stats() const {
    queue::Stats stats = pipeline_.stats();
    stats.requeues = requeues_;
    stats.absent = signals_.absences.total();
    stats.in_full_batches = in_full_batches_;
    stats.finished_syns = signals_.finished_syns.load(std::memory_order_relaxed);
    stats.unfinished_syns = signals_.unfinished_syns.load(std::memory_order_relaxed);
    for (const SharedCounter& counter : signals_.in_full_bursts) stats.in_full_bursts += counter.get();
    for (std::size_t reason = 0; reason < signals_.early_drops.size(); ++reason) {
        stats.add_early_drops(static_cast<queue::DropReason>(reason),
                              signals_.early_drops[reason].load(std::memory_order_relaxed));
    }
    return stats;
}

}  // namespace cakewire::dataplane
