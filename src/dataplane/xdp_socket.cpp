#include "xdp_socket.hpp"

#include <fmt/core.h>
#include <sys/socket.h>

#include <cstring>

namespace cakewire::dataplane {
namespace {

void check_xsk(int status, const std::string& failure) {
    if (status < 0) throw std::system_error{-status, std::generic_category(), failure};
}

}  // namespace

XdpSocket::XdpSocket(const os::Interface& interface, unsigned queue, Plan plan)
    : zero_copy_{plan.zero_copy},
      memory_{std::size_t{plan.rx_chunks + tx_chunks} * chunk_bytes, SOCKET_ID_ANY} {
    const std::uint32_t rx_chunks = plan.rx_chunks;
    xsk_umem_config layout{};
    layout.fill_size = rx_chunks;
    layout.comp_size = tx_chunks;
    layout.frame_size = chunk_bytes;
    xsk_umem* umem = nullptr;
    check_xsk(xsk_umem__create(&umem, memory_.data(), std::uint64_t{rx_chunks + tx_chunks} * chunk_bytes,
                               &fill_ring_, &completion_ring_, &layout),
              "cannot register memory for AF_XDP");
    umem_.reset(umem);

    xsk_socket_config options{};
    options.rx_size = rx_chunks;
    options.tx_size = zero_copy_ ? tx_chunks : tx_batch;
    options.libxdp_flags = XSK_LIBXDP_FLAGS__INHIBIT_PROG_LOAD;
    options.bind_flags = zero_copy_ ? XDP_ZEROCOPY : XDP_COPY;
    xsk_socket* socket = nullptr;
    check_xsk(
        xsk_socket__create(&socket, interface.name.c_str(), queue, umem, &rx_ring_, &tx_ring_, &options),
        fmt::format("cannot bind AF_XDP to queue {}", queue));
    socket_.reset(socket);

    std::uint32_t slot = 0;
    xsk_ring_prod__reserve(&fill_ring_, rx_chunks, &slot);
    for (std::uint32_t chunk = 0; chunk < rx_chunks; ++chunk)
        *xsk_ring_prod__fill_addr(&fill_ring_, slot + chunk) = std::uint64_t{chunk} * chunk_bytes;
    xsk_ring_prod__submit(&fill_ring_, rx_chunks);
    for (std::uint64_t chunk = rx_chunks; chunk < rx_chunks + tx_chunks; ++chunk)
        free_tx_chunks_.push_back(chunk * chunk_bytes);
}

std::size_t XdpSocket::receive(const Pool& pool, std::span<rte_mbuf*> buffers) {
    std::uint32_t first = 0;
    const std::uint32_t count =
        xsk_ring_cons__peek(&rx_ring_, static_cast<std::uint32_t>(buffers.size()), &first);
    if (count == 0) return 0;
    // The kernel frees slots of the fill ring just after it has shown us their frames.
    std::uint32_t slot = 0;
    const std::uint32_t reserved = xsk_ring_prod__reserve(&fill_ring_, count, &slot);
    if (reserved != count) {
        xsk_ring_cons__cancel(&rx_ring_, count);
        return 0;
    }
    const bool has_buffers = rte_pktmbuf_alloc_bulk(pool.get(), buffers.data(), count) == 0;
    if (!has_buffers) pool_empty_.fetch_add(count, std::memory_order_relaxed);
    for (std::uint32_t index = 0; index < count; ++index) {
        const xdp_desc& frame = *xsk_ring_cons__rx_desc(&rx_ring_, first + index);
        *xsk_ring_prod__fill_addr(&fill_ring_, slot + index) = frame.addr;
        if (!has_buffers) continue;
        rte_mbuf* buffer = buffers[index];
        set_length(buffer, frame.len);
        std::memcpy(first_bytes_of(buffer).data(), at(frame.addr), frame.len);
    }
    xsk_ring_cons__release(&rx_ring_, count);
    xsk_ring_prod__submit(&fill_ring_, count);
    return has_buffers ? count : 0;
}

// Nothing is added while the ring holds frames, so that a backlog stays where the AQM sees it.
Sent XdpSocket::send(std::span<rte_mbuf*> buffers) {
    if (zero_copy_) return send_without_copy(buffers);
    std::size_t taken = 0;
    while (flush_tx_ring()) {
        const std::size_t count = fill_tx_ring(buffers.subspan(taken));
        if (count == 0) return {taken, false};
        taken += count;
    }
    return {taken, true};
}

// The driver takes frames in its own time, once it has been woken, so the ring stands in for the NIC's own.
Sent XdpSocket::send_without_copy(std::span<rte_mbuf*> buffers) {
    std::size_t taken = 0;
    while (const std::size_t count = fill_tx_ring(buffers.subspan(taken))) taken += count;
    const bool has_frames = xsk_prod_nb_free(&tx_ring_, tx_chunks) != tx_chunks;
    if (has_frames) ::sendto(descriptor(), nullptr, 0, MSG_DONTWAIT, nullptr, 0);
    return {taken, has_frames};
}

std::size_t XdpSocket::fill_tx_ring(std::span<rte_mbuf*> buffers) {
    std::uint32_t slot = 0;
    const std::uint32_t completed = xsk_ring_cons__peek(&completion_ring_, tx_chunks, &slot);
    for (std::uint32_t index = 0; index < completed; ++index)
        free_tx_chunks_.push_back(*xsk_ring_cons__comp_addr(&completion_ring_, slot + index));
    xsk_ring_cons__release(&completion_ring_, completed);

    const std::size_t most = std::min<std::size_t>({buffers.size(), free_tx_chunks_.size(), tx_batch});
    std::uint32_t count = 0;
    // A frame that is too long is refused, and the TX stage then finds that it is over the MTU.
    while (count < most && buffers[count]->pkt_len <= chunk_bytes) ++count;
    if (count == 0) return 0;
    const std::uint32_t reserved = xsk_ring_prod__reserve(&tx_ring_, count, &slot);
    if (reserved != count) return 0;
    for (rte_mbuf* buffer : buffers.first(count)) {
        const std::span chunk{at(free_tx_chunks_.back()), chunk_bytes};
        const std::span<const std::uint8_t> frame = whole_frame_of(buffer, chunk);
        if (frame.data() != chunk.data()) std::ranges::copy(frame, chunk.begin());
        *xsk_ring_prod__tx_desc(&tx_ring_, slot) = {
            .addr = free_tx_chunks_.back(), .len = buffer->pkt_len, .options = 0};
        ++slot;
        free_tx_chunks_.pop_back();
    }
    xsk_ring_prod__submit(&tx_ring_, count);
    rte_pktmbuf_free_bulk(buffers.data(), count);
    return count;
}

/// Returns true once the kernel has taken every frame. In copy mode the kernel takes frames only during a
/// system call.
bool XdpSocket::flush_tx_ring() {
    for (std::uint32_t room = xsk_prod_nb_free(&tx_ring_, tx_batch); room != tx_batch;) {
        ::sendto(descriptor(), nullptr, 0, MSG_DONTWAIT, nullptr, 0);
        const std::uint32_t before = std::exchange(room, xsk_prod_nb_free(&tx_ring_, tx_batch));
        if (room == before) return false;
    }
    return true;
}

bool XdpSocket::is_bound() const {
    return ::recv(descriptor(), nullptr, 0, MSG_DONTWAIT) >= 0 || errno != ENXIO;
}

std::uint64_t XdpSocket::missed() const {
    xdp_statistics counters{};
    socklen_t size = sizeof counters;
    ::getsockopt(descriptor(), SOL_XDP, XDP_STATISTICS, &counters, &size);
    return counters.rx_dropped + counters.rx_ring_full;
}

}  // namespace cakewire::dataplane
