#include "tx_stage.hpp"

#include <rte_ethdev.h>

#include "cakewire/dataplane/pool.hpp"

namespace cakewire::dataplane {

namespace {

/// A packet that has waited has left the cache, and both lines of its mbuf are about to be needed.
rte_mbuf* prefetched_buffer_of(wire::Packet* packet) {
    rte_mbuf* buffer = buffer_of(packet);
    prefetch(buffer);
    prefetch(&buffer->next);
    return buffer;
}

}  // namespace

bool TxStage::poll(Instant now) {
    const bool received = drain_rings(now);
    if (held_.empty()) {
        held_ = std::span{leaving_}.first(pipeline_.transmit(leaving_, now));
        free_dropped(now);
    }
    return (!held_.empty() && send_held(now)) || received;
}

bool TxStage::drain_rings(Instant now) {
    bool any = false;
    for (PacketRing& ring : rings_) {
        std::array<wire::Packet*, burst_size> packets;
        const std::size_t count = ring.pop(packets);
        if (count != 0) receive(std::span{packets}.first(count), now);
        any = any || count != 0;
    }
    return any;
}

bool TxStage::send_held(Instant now) {
    std::size_t sent = 0;
    if (port_id_ && signals_.egress_has_carrier.load(std::memory_order_relaxed)) {
        std::array<rte_mbuf*, most_in_one_poll> buffers;
        if (pipeline_.next_departure()) {
            std::ranges::transform(held_, buffers.begin(), prefetched_buffer_of);
        } else {
            std::ranges::transform(held_, buffers.begin(), buffer_of);
        }
        sent = rte_eth_tx_burst(*port_id_, 0, buffers.data(), static_cast<std::uint16_t>(held_.size()));
        held_ = held_.subspan(sent);
    }
    if (blocked_since_) pipeline_.note_blocked(now);
    if (held_.empty()) {
        blocked_since_.reset();
        return true;
    }
    if (!blocked_since_) {
        blocked_since_ = now;
        ++requeues_;
    }
    drop_misfits();
    return sent != 0;
}

// The MTU may have shrunk since a frame was queued, and a frame that is always refused would stop the line.
void TxStage::drop_misfits() {
    const std::uint32_t mtu = signals_.egress_mtu.load(std::memory_order_relaxed);
    while (mtu != LaneSignals::no_mtu && !held_.empty()) {
        const auto reason =
            misfit(*held_.front(), mtu, signals_.egress_is_hardware.load(std::memory_order_relaxed));
        if (!reason) return;
        pipeline_.unsend(*held_.front(), *reason);
        rte_pktmbuf_free(buffer_of(held_.front()));
        held_ = held_.subspan(1);
    }
}

void TxStage::free_dropped(Instant now) {
    std::array<rte_mbuf*, most_in_one_poll> buffers;
    unsigned count = 0;
    pipeline_.release_dropped(now, [&](wire::Packet& packet) {
        buffers[count++] = prefetched_buffer_of(&packet);
        if (count == buffers.size()) rte_pktmbuf_free_bulk(buffers.data(), std::exchange(count, 0));
    });
    if (count != 0) rte_pktmbuf_free_bulk(buffers.data(), count);
}

std::optional<Instant> TxStage::deadline(Instant now) const {
    if (held_.empty()) return pipeline_.next_departure();
    // No port tells us when it has room again. The longer it has been blocked, the less often we ask.
    return now + std::min<Duration>((now - blocked_since_.value_or(now)) / 4, 1ms);
}

void TxStage::discard(queue::Change& fresh, Instant now) {
    while (drain_rings(now)) continue;
    pipeline_.discard(fresh, queue::DropReason::port_gone, now);
    free_dropped(now);
    for (wire::Packet* packet : std::exchange(held_, {})) {
        pipeline_.unsend(*packet, queue::DropReason::port_gone);
        rte_pktmbuf_free(buffer_of(packet));
    }
}

queue::Stats TxStage::stats() const {
    queue::Stats stats = pipeline_.stats();
    stats.requeues = requeues_;
    stats.in_full_bursts = signals_.in_full_bursts.load(std::memory_order_relaxed);
    for (std::size_t reason = 0; reason < signals_.early_drops.size(); ++reason) {
        stats.add_early_drops(static_cast<queue::DropReason>(reason),
                              signals_.early_drops[reason].load(std::memory_order_relaxed));
    }
    return stats;
}

}  // namespace cakewire::dataplane
