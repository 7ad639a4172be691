// The buffers for what one port receives. Each direction has its own pool, so neither can starve the other.
//
// Each mbuf has a descriptor of its own, which is stored apart from the mbuf. The engine follows links from
// descriptor to descriptor, and at 2 kB apart each step of a long backlog would miss the TLB as well as the
// cache.
#pragma once

#include <rte_mbuf.h>

#include <memory>
#include <optional>
#include <span>
#include <string>

#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#endif

#include "cakewire/os/mapping.hpp"
#include "cakewire/wire/packet.hpp"

namespace cakewire::dataplane {

/// Descriptors, and beside them their mbufs. Pages are aligned, so a descriptor's address leads to its page.
struct alignas(4096) DescriptorPage {
    static constexpr std::size_t capacity = 56;

    std::array<wire::Packet, capacity> packets;
    std::array<rte_mbuf*, capacity> buffers{};
};
static_assert(sizeof(DescriptorPage) == 4096);

/// Where each mbuf points at its descriptor: the end of the area for dynamic fields, which Eal reserves.
inline constexpr std::size_t descriptor_field_offset = sizeof(rte_mbuf) - sizeof(void*);

inline wire::Packet*& packet_of(rte_mbuf* buffer) {
    return *reinterpret_cast<wire::Packet**>(reinterpret_cast<char*>(buffer) + descriptor_field_offset);
}

// The pool orders a buffer's last use before its next one, but in code that ThreadSanitizer cannot see.
#ifdef __SANITIZE_THREAD__
inline void note_leaving_for_pool(wire::Packet* packet) { __tsan_release(packet); }
inline void note_taken_from_pool(wire::Packet* packet) { __tsan_acquire(packet); }
#else
inline void note_leaving_for_pool(wire::Packet* /*packet*/) {}
inline void note_taken_from_pool(wire::Packet* /*packet*/) {}
#endif

/// The packet's mbuf, for sending or freeing.
inline rte_mbuf* buffer_of(wire::Packet* packet) {
    note_leaving_for_pool(packet);
    const std::size_t index =
        reinterpret_cast<std::uintptr_t>(packet) % sizeof(DescriptorPage) / sizeof(wire::Packet);
    return reinterpret_cast<DescriptorPage*>(packet - index)->buffers[index];
}

/// The part of a frame that is in its first buffer.
inline std::span<std::uint8_t> first_bytes_of(rte_mbuf* buffer) {
    return {static_cast<std::uint8_t*>(buffer->buf_addr) + buffer->data_off, buffer->data_len};
}

/// Sets the length of a frame that is in one buffer.
inline void set_length(rte_mbuf* buffer, std::size_t bytes) {
    buffer->data_len = static_cast<std::uint16_t>(bytes);
    buffer->pkt_len = buffer->data_len;
}

enum class Memory : std::uint8_t {
    any,
    mapped,   ///< DPDK's own, which it has mapped for a device or a peer that reads buffers itself
    gapless,  ///< one area, as net_af_xdp registers with the kernel
};

struct PoolPlan {
    unsigned buffers = 0;
    int numa_node = SOCKET_ID_ANY;
    Memory memory = Memory::any;
};

class Pool {
public:
    /// The most buffers that one lcore's cache holds.
    static constexpr unsigned most_cached = RTE_MEMPOOL_CACHE_MAX_SIZE * 2;

    Pool(const std::string& name, const PoolPlan& plan);

    [[nodiscard]] rte_mempool* get() const { return pool_.get(); }
    [[nodiscard]] unsigned size() const { return pool_->size; }
    [[nodiscard]] unsigned available() const { return rte_mempool_avail_count(pool_.get()); }

private:
    void pair_with_descriptors();

    os::Mapping descriptors_;
    std::optional<os::Mapping> ordinary_memory_;
    std::unique_ptr<rte_mempool, decltype(&rte_mempool_free)> pool_{nullptr, rte_mempool_free};
};

/// The whole frame: in place, or copied to `scratch` if its buffers are chained. Returns an empty span if the
/// frame is longer than `scratch`.
std::span<const std::uint8_t> whole_frame_of(const rte_mbuf* buffer, std::span<std::uint8_t> scratch);

/// Copies a frame into the pool, chaining buffers if one is too small. Returns null if the pool is empty.
rte_mbuf* copy_to_buffers(std::span<const std::uint8_t> frame, rte_mempool* pool);

}  // namespace cakewire::dataplane
