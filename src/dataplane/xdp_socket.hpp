// An AF_XDP socket on one queue of a kernel interface, with the memory (UMEM) that it shares with the kernel.
//
// Frames are copied between that memory and the pool. So the kernel never holds one of the pool's buffers,
// and the pool can be of any kind and any size.
#pragma once

#include <xdp/xsk.h>

#include <atomic>
#include <memory>

#include "cakewire/dataplane/pool.hpp"
#include "cakewire/os/netlink.hpp"
#include "queues.hpp"

namespace cakewire::dataplane {

class XdpSocket {
public:
    static constexpr std::uint32_t chunk_bytes = 2048;

    struct Plan {
        std::uint32_t rx_chunks;  ///< a power of two
        /// The NIC reads and writes the UMEM itself. Its driver then resets its rings at every start and
        /// stop.
        bool zero_copy;
    };

    /// Throws std::system_error.
    XdpSocket(const os::Interface& interface, unsigned queue, Plan plan);
    XdpSocket(const XdpSocket&) = delete;
    XdpSocket& operator=(const XdpSocket&) = delete;
    ~XdpSocket() = default;

    std::size_t receive(const Pool& pool, std::span<rte_mbuf*> buffers);
    /// May run on another thread than receive().
    Sent send(std::span<rte_mbuf*> buffers);

    [[nodiscard]] int descriptor() const { return xsk_socket__fd(socket_.get()); }
    /// The kernel unbinds a socket whose interface leaves the namespace, even if it comes straight back.
    [[nodiscard]] bool is_bound() const;
    /// Frames that the kernel dropped for want of a chunk, or that were too long for one.
    [[nodiscard]] std::uint64_t missed() const;
    [[nodiscard]] std::uint64_t pool_empty() const { return pool_empty_.load(std::memory_order_relaxed); }

private:
    /// The kernel's own limit on the frames that one system call sends.
    static constexpr std::uint32_t tx_batch = 32;
    /// Enough for all that a NIC's ring holds of ours, which the socket's send buffer limits.
    static constexpr std::uint32_t tx_chunks = 512;

    [[nodiscard]] std::uint8_t* at(std::uint64_t address) const {
        return static_cast<std::uint8_t*>(memory_.data()) + address;
    }
    std::size_t fill_tx_ring(std::span<rte_mbuf*> buffers);
    bool flush_tx_ring();
    Sent send_without_copy(std::span<rte_mbuf*> buffers);

    bool zero_copy_;
    os::Mapping memory_;
    xsk_ring_prod fill_ring_{};
    xsk_ring_cons rx_ring_{};
    std::atomic<std::uint64_t> pool_empty_ = 0;
    alignas(64) xsk_ring_prod tx_ring_{};
    xsk_ring_cons completion_ring_{};
    std::vector<std::uint64_t> free_tx_chunks_;
    std::unique_ptr<xsk_umem, decltype(&xsk_umem__delete)> umem_{nullptr, xsk_umem__delete};
    std::unique_ptr<xsk_socket, decltype(&xsk_socket__delete)> socket_{nullptr, xsk_socket__delete};
};

}  // namespace cakewire::dataplane
