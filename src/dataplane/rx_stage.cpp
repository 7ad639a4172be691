#include "rx_stage.hpp"

#include "cakewire/wire/checksum.hpp"
#include "cakewire/wire/tcp.hpp"

namespace cakewire::dataplane {
namespace {

constexpr std::size_t longest_aggregate_bytes = 1U << 17U;

}  // namespace

RxStage::RxStage(Share share, std::uint64_t seed, LaneSignals& signals, TxStage& next)
    : share_{share}, parser_{seed}, signals_{signals}, next_{next}, whole_frame_(longest_aggregate_bytes) {
    segment_.reserve(longest_aggregate_bytes);
}

void RxStage::use_ring(Doorbell* doorbell) {
    ring_ = &next_.add_ring();
    doorbell_ = doorbell;
}

bool RxStage::poll(Instant now) {
    bool any = false;
    for_each_queue([&](std::uint16_t queue) {
        std::array<rte_mbuf*, burst_size> buffers;
        const std::size_t count = receive(queue, buffers);
        if (count == 0) return;
        if (has_slept_) port_.wake_ups[queue].note_frames_after_sleep();
        if (count == burst_size) signals_.in_full_bursts.fetch_add(count, std::memory_order_relaxed);
        process(std::span{buffers}.first(count), now);
        any = true;
    });
    has_slept_ = false;
    return any;
}

// The vector paths of ixgbe and i40e stop at 32 frames, however many wait. Without a second call no burst
// would ever be full, and a CPU that cannot keep up would not show.
std::size_t RxStage::receive(std::uint16_t queue, std::span<rte_mbuf*> buffers) const {
    constexpr std::size_t longest_vector_burst = 32;
    const std::size_t count = port_.queues->receive(queue, buffers);
    if (count != longest_vector_burst) return count;
    return count + port_.queues->receive(queue, buffers.subspan(count));
}

[[gnu::always_inline]] inline wire::Packet& RxStage::parse(rte_mbuf* buffer) const {
    wire::Packet& packet = *packet_of(buffer);
    note_taken_from_pool(&packet);
    parser_.parse(packet, first_bytes_of(buffer), buffer->pkt_len);
    return packet;
}

void RxStage::process(std::span<rte_mbuf* const> buffers, Instant now) {
    const std::uint32_t mtu = signals_.egress_mtu.load(std::memory_order_relaxed);
    const std::uint32_t longest_usual =
        wire::ethernet_header_bytes + (mtu == LaneSignals::no_mtu ? wire::standard_mtu : mtu);
    // A NIC's writes leave the frames out of this core's cache, and a long backlog does so for the
    // descriptors.
    for (rte_mbuf* buffer : buffers) prefetch(packet_of(buffer));
    for (rte_mbuf* buffer : buffers.first(port_.is_hardware ? buffers.size() : 0))
        prefetch(first_bytes_of(buffer).data());
    std::array<wire::Packet*, burst_size> packets;
    std::size_t count = 0;
    for (rte_mbuf* buffer : buffers) {
        wire::Packet& packet = parse(buffer);
        // A runt wraps round, so one comparison finds both extremes.
        if (packet.frame_length - shortest_hardware_frame_bytes <=
            longest_usual - shortest_hardware_frame_bytes) [[likely]] {
            packets[count++] = &packet;
        } else {
            hand_over(std::span{packets}.first(std::exchange(count, 0)), now);
            admit_odd_size(packet, mtu, now);
        }
    }
    if (port_.is_interface) check_checksums(std::span{packets}.first(count));
    hand_over(std::span{packets}.first(count), now);
}

void RxStage::admit_odd_size(wire::Packet& packet, std::uint32_t mtu, Instant now) {
    const bool limited = mtu != LaneSignals::no_mtu;
    rte_mbuf* buffer = buffer_of(&packet);
    if (packet.has_tcp_header() && packet.frame_length <= whole_frame_.size()) {
        wire::Packet whole = packet;
        const void* bytes = rte_pktmbuf_read(buffer, 0, packet.frame_length, whole_frame_.data());
        if (bytes == whole_frame_.data()) whole.frame = whole_frame_.data();
        const auto aggregate = wire::Segmenter::of(whole, {whole.frame, whole.frame_length},
                                                   limited ? std::optional{mtu} : std::nullopt);
        // A port with an MTU cannot send it whole, whatever the settings say.
        if (aggregate && (limited || signals_.split_gso.load(std::memory_order_relaxed))) {
            split(*aggregate, now);
            rte_pktmbuf_free(buffer);
            return;
        }
        if (aggregate) packet.set_segments(aggregate->count());
    }
    const bool to_hardware = signals_.egress_is_hardware.load(std::memory_order_relaxed);
    if (const auto reason = limited ? misfit(packet, mtu, to_hardware) : std::nullopt)
        return drop(packet, *reason);
    hand_over(std::array{&packet}, now);
}

void RxStage::split(const wire::Segmenter& aggregate, Instant now) {
    for (std::uint32_t index = 0; index < aggregate.count(); ++index) {
        aggregate.write(index, segment_);
        if (rte_mbuf* buffer = copy_to_buffers(segment_, port_.pool)) {
            hand_over(std::array{&parse(buffer)}, now);
        } else {
            signals_.count_drops(queue::DropReason::no_buffer, 1);
        }
    }
}

// A virtual peer with checksum offload leaves only the pseudo-header's sum in the field, so ping works and
// TCP does not. We cannot tell that from a frame that was meant to be so, and leave it as it is.
void RxStage::check_checksums(std::span<wire::Packet* const> packets) {
    for (const wire::Packet* packet : packets) {
        if (!packet->has_tcp_header() || (wire::TcpHeader{*packet}.flags() & wire::tcp_flag::syn) == 0)
            continue;
        const std::uint16_t field = wire::load16(packet->transport_header() + wire::tcp::checksum);
        const bool in_one_buffer = packet->frame_length <= queue::buffer_room_bytes;
        if (in_one_buffer && field == wire::pseudo_header_sum(*packet) &&
            wire::transport_checksum(*packet) != 0) {
            signals_.saw_unfinished_checksum.store(true, std::memory_order_relaxed);
        }
    }
}

void RxStage::hand_over(std::span<wire::Packet* const> packets, Instant now) {
    if (packets.empty()) return;
    if (ring_ == nullptr) return next_.receive(packets, now);
    for (wire::Packet* packet : packets.subspan(ring_->push(packets)))
        drop(*packet, queue::DropReason::ring_full);
    if (doorbell_ != nullptr) doorbell_->ring();
}

void RxStage::drop(wire::Packet& packet, queue::DropReason reason) {
    signals_.count_drops(reason, 1);
    rte_pktmbuf_free(buffer_of(&packet));
}

}  // namespace cakewire::dataplane
