#include "cakewire/dataplane/pool.hpp"

#include <fmt/core.h>
#include <rte_errno.h>
#include <rte_mbuf_pool_ops.h>
#include <cstring>

#include "cakewire/dataplane/eal.hpp"
#include "cakewire/queue/memory.hpp"

namespace cakewire::dataplane {

Pool::Pool(const std::string& name, const PoolPlan& plan)
    : descriptors_{(plan.buffers / DescriptorPage::capacity + 1) * sizeof(DescriptorPage), plan.numa_node} {
    const auto [buffers, numa_node, kind] = plan;
    const bool mapped = kind == Memory::mapped;
    constexpr std::uint16_t data_room = RTE_PKTMBUF_HEADROOM + queue::buffer_room_bytes;
    const std::string failure = fmt::format("cannot get {} MB for packet buffers; {}lower memlimit",
                                            (std::uint64_t{buffers} * queue::buffer_bytes) >> 20U,
                                            mapped ? "reserve more hugepages, or " : "");
    // A pool is gapless only if its buffers may straddle pages.
    pool_.reset(rte_mempool_create_empty(name.c_str(), buffers, sizeof(rte_mbuf) + data_room,
                                         RTE_MEMPOOL_CACHE_MAX_SIZE, sizeof(rte_pktmbuf_pool_private),
                                         mapped ? numa_node : SOCKET_ID_ANY,
                                         mapped ? 0 : RTE_MEMPOOL_F_NO_IOVA_CONTIG));
    if (!pool_) check(-rte_errno, failure);
    // A stack reuses the buffers that are still in the cache, where a ring would go through them all.
    const bool has_stack = rte_mempool_set_ops_byname(get(), "lf_stack", nullptr) == 0;
    if (!has_stack) check(rte_mempool_set_ops_byname(get(), rte_mbuf_best_mempool_ops(), nullptr), failure);
    rte_pktmbuf_pool_private sizes{.mbuf_data_room_size = data_room, .mbuf_priv_size = 0, .flags = 0};
    rte_pktmbuf_pool_init(get(), &sizes);
    if (mapped) {
        check(rte_mempool_populate_default(get()), failure);
    } else {
        // Unlike DPDK's shared mapping, this can have transparent huge pages, which speed a long backlog.
        const std::size_t each = pool_->header_size + pool_->elt_size + pool_->trailer_size;
        const os::Mapping& memory = ordinary_memory_.emplace(each * (buffers + 1), numa_node);
        check(rte_mempool_populate_iova(get(), static_cast<char*>(memory.data()), RTE_BAD_IOVA, memory.size(),
                                        nullptr, nullptr),
              failure);
    }
    rte_mempool_obj_iter(get(), rte_pktmbuf_init, nullptr);
    pair_with_descriptors();
}

void Pool::pair_with_descriptors() {
    std::uninitialized_default_construct_n(static_cast<DescriptorPage*>(descriptors_.data()),
                                           size() / DescriptorPage::capacity + 1);
    const auto pair_up = [](rte_mempool* /*pool*/, void* pages, void* object, unsigned index) {
        DescriptorPage& page = static_cast<DescriptorPage*>(pages)[index / DescriptorPage::capacity];
        auto* buffer = static_cast<rte_mbuf*>(object);
        page.buffers[index % DescriptorPage::capacity] = buffer;
        packet_of(buffer) = &page.packets[index % DescriptorPage::capacity];
    };
    rte_mempool_obj_iter(get(), pair_up, descriptors_.data());
}

std::span<const std::uint8_t> whole_frame_of(const rte_mbuf* buffer, std::span<std::uint8_t> scratch) {
    if (buffer->pkt_len > scratch.size()) return {};
    return {static_cast<const std::uint8_t*>(rte_pktmbuf_read(buffer, 0, buffer->pkt_len, scratch.data())),
            buffer->pkt_len};
}

rte_mbuf* copy_to_buffers(std::span<const std::uint8_t> frame, rte_mempool* pool) {
    rte_mbuf* head = nullptr;
    while (!frame.empty()) {
        rte_mbuf* part = rte_pktmbuf_alloc(pool);
        if (part == nullptr) {
            rte_pktmbuf_free(head);
            return nullptr;
        }
        const std::size_t size = std::min<std::size_t>(frame.size(), queue::buffer_room_bytes);
        set_length(part, size);
        std::memcpy(first_bytes_of(part).data(), frame.data(), size);
        frame = frame.subspan(size);
        if (head == nullptr) {
            head = part;
        } else {
            rte_pktmbuf_chain(head, part);
        }
    }
    return head;
}

}  // namespace cakewire::dataplane
