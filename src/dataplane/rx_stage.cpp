#include "rx_stage.hpp"

#include "cakewire/wire/checksum.hpp"
#include "cakewire/wire/mtu.hpp"
#include "cakewire/wire/tcp.hpp"

namespace cakewire::dataplane {

RxStage::RxStage(Share share, std::uint64_t seed, LaneSignals& signals, TxStage& next)
    : share_{share},
      parser_{seed},
      signals_{signals},
      next_{next},
      in_full_bursts_{signals.in_full_bursts.emplace_back()} {}

void RxStage::use_ring(Doorbell* doorbell) {
    ring_ = &next_.add_ring();
    doorbell_ = doorbell;
}

// A kernel interface is read until it is empty, within bounds. When the CPU is the limit, the queue then
// stands in CAKE.
bool RxStage::poll(Instant now) {
    constexpr unsigned most_bursts_from_interface = 4;
    const bool reads_ahead = port_.is_interface && ring_ == nullptr && signals_.runs_cake();
    bool any = false;
    for_each_queue([&](std::uint16_t queue) {
        for (unsigned bursts = reads_ahead ? most_bursts_from_interface : 1; bursts != 0; --bursts) {
            const Burst burst = read_burst(queue, now);
            any |= burst != Burst::empty;
            if (burst != Burst::full) break;
        }
    });
    has_slept_ = false;
    return any;
}

RxStage::Burst RxStage::read_burst(std::uint16_t queue, Instant now) {
    std::array<rte_mbuf*, burst_size> buffers;
    // Across a ring, the TX stage is another lcore's, and takes as much as it wants for itself.
    const std::size_t wanted = ring_ == nullptr ? next_.wanted_burst() : burst_size;
    const std::size_t count = receive(queue, std::span{buffers}.first(wanted));
    if (count == 0) return Burst::empty;
    if (has_slept_) port_.wake_ups[queue].note_frames_after_sleep();
    if (count == wanted) in_full_bursts_.add(count);
    process(std::span{buffers}.first(count), now);
    return count == wanted ? Burst::full : Burst::partial;
}

// The vector paths of ixgbe and i40e stop at 32 frames, however many wait. Without a second call no burst
// would ever be full, and a CPU that cannot keep up would not show.
std::size_t RxStage::receive(std::uint16_t queue, std::span<rte_mbuf*> buffers) const {
    constexpr std::size_t longest_vector_burst = 32;
    const std::size_t count = port_.queues->receive(queue, buffers);
    if (count != longest_vector_burst || count == buffers.size()) return count;
    return count + port_.queues->receive(queue, buffers.subspan(count));
}

[[gnu::always_inline]] inline wire::Packet& RxStage::parse(rte_mbuf* buffer) const {
    wire::Packet& packet = *packet_of(buffer);
    note_taken_from_pool(&packet);
    parser_.parse(packet, first_bytes_of(buffer), buffer->pkt_len);
    return packet;
}

void RxStage::process(std::span<rte_mbuf* const> buffers, Instant now) {
    const std::uint32_t mtu = signals_.egress_mtu().value_or(wire::standard_mtu);
    const std::uint32_t usual_sizes = wire::ethernet_header_bytes + mtu - shortest_hardware_frame_bytes;
    // A long backlog pushes descriptors out of the cache, and the frames that a NIC writes were never in it.
    if (ring_ != nullptr || next_.has_backlog()) {
        for (rte_mbuf* buffer : buffers) prefetch(packet_of(buffer));
    }
    if (port_.is_hardware) {
        for (rte_mbuf* buffer : buffers) prefetch(first_bytes_of(buffer).data());
    }
    std::array<wire::Packet*, burst_size> packets;
    std::size_t count = 0;
    for (rte_mbuf* buffer : buffers) {
        wire::Packet& packet = parse(buffer);
        // A runt's length wraps round, so one comparison finds both extremes.
        if (packet.frame_length - shortest_hardware_frame_bytes <= usual_sizes || fits_egress(packet, mtu))
            [[likely]] {
            packets[count] = &packet;
            ++count;
            continue;
        }
        // The earlier packets go first, so that none is overtaken.
        forward(std::span{packets}.first(count), now);
        count = 0;
        process_unusual_size(packet, now);
    }
    if (port_.is_interface) check_checksums(std::span{packets}.first(count));
    forward(std::span{packets}.first(count), now);
}

// A full-size frame with a tag is longer than the usual sizes, and on many lines most frames are such.
bool RxStage::fits_egress(const wire::Packet& packet, std::uint32_t mtu) const {
    return packet.outer_length() <= mtu && !signals_.why_egress_refuses(packet);
}

void RxStage::process_unusual_size(wire::Packet& packet, Instant now) {
    std::optional<std::uint32_t> mtu = signals_.egress_mtu();
    if (mtu && wire::is_baby_jumbo(*mtu)) mtu = wire::standard_mtu;
    if (const auto aggregate = splitter_.examine(packet, mtu)) {
        // A port that has an MTU cannot send the aggregate whole, whatever the settings say.
        if (mtu || signals_.split_gso.load(std::memory_order_relaxed)) {
            forward_segments(*aggregate, now);
            rte_pktmbuf_free(buffer_of(&packet));
            return;
        }
        packet.set_segments(aggregate->count());
    }
    if (const auto reason = signals_.why_egress_refuses(packet)) {
        drop(packet, *reason);
    } else {
        forward(std::array{&packet}, now);
    }
}

void RxStage::forward_segments(const wire::Segmenter& aggregate, Instant now) {
    for (std::uint32_t index = 0; index < aggregate.count(); ++index) {
        if (rte_mbuf* buffer = splitter_.make_segment(aggregate, index, port_.pool)) {
            forward(std::array{&parse(buffer)}, now);
        } else {
            signals_.count_early_drop(queue::DropReason::no_buffer);
        }
    }
}

// The frame is left as it is, since it cannot be told from one that was meant to be so.
void RxStage::check_checksums(std::span<wire::Packet* const> packets) {
    for (const wire::Packet* packet : packets) {
        const bool is_in_one_buffer = packet->frame_length <= queue::buffer_room_bytes;
        if (!packet->has_tcp_header() || !is_in_one_buffer) continue;
        if ((wire::TcpHeader{*packet}.flags() & wire::tcp_flag::syn) == 0) continue;
        auto& syns =
            wire::has_unfinished_checksum(*packet) ? signals_.unfinished_syns : signals_.finished_syns;
        syns.fetch_add(1, std::memory_order_relaxed);
    }
}

void RxStage::forward(std::span<wire::Packet* const> packets, Instant now) {
    if (packets.empty()) return;
    if (ring_ == nullptr) {
        next_.enqueue(packets, now);
        return;
    }
    const std::size_t pushed = ring_->push(packets);
    for (wire::Packet* packet : packets.subspan(pushed)) drop(*packet, queue::DropReason::ring_full);
    if (doorbell_ != nullptr) doorbell_->ring();
}

void RxStage::drop(wire::Packet& packet, queue::DropReason reason) {
    signals_.count_early_drop(reason);
    rte_pktmbuf_free(buffer_of(&packet));
}

}  // namespace cakewire::dataplane
