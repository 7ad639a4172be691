#include "cakewire/dataplane/raw_port.hpp"

#include <rte_ethdev.h>

#include "cakewire/dataplane/eal.hpp"
#include "cakewire/dataplane/port.hpp"
#include "cakewire/os/cpus.hpp"
#include "cakewire/queue/memory.hpp"

namespace cakewire::dataplane {

struct RawPorts::Parts {
    Parts(const std::vector<os::PortName>& names, const Options& options)
        : eal{names, ByteSize{std::uint64_t{2} * plan(names, 0, options).buffers(1) * queue::buffer_bytes},
              options.eal_arguments},
          sending{plan(names, 0, options)},
          receiving{plan(names, 1, options)} {}

    static PortPlan plan(const std::vector<os::PortName>& names, unsigned number, const Options& options) {
        return {.name = names[number],
                .number = number,
                .held_buffers = 2 * Pool::most_cached,
                .mtu = options.mtu,
                .mapped_memory = Eal::devices_map_memory(names),
                .force = options.force};
    }

    Eal eal;
    Port sending;
    Port receiving;
    PortHandle out;
    PortHandle in;
    std::array<rte_mbuf*, largest_burst> burst{};
    std::span<rte_mbuf*> unsent;
};

RawPorts::RawPorts(const std::string& sending, const std::string& receiving, const Options& options)
    : parts_{std::make_unique<Parts>(
          std::vector{os::PortName::parse(sending), os::PortName::parse(receiving)}, options)} {
    parts_->sending.open();
    parts_->receiving.open();
    parts_->out = parts_->sending.handle();
    parts_->in = parts_->receiving.handle();
    if (!options.cpus.empty()) os::pin_this_thread(options.cpus.front());
}

RawPorts::~RawPorts() = default;

bool RawPorts::send(const std::function<std::size_t(std::span<std::uint8_t>)>& fill) {
    Parts& parts = *parts_;
    if (parts.unsent.empty()) {
        std::size_t count = 0;
        while (count < largest_burst) {
            rte_mbuf* buffer = rte_pktmbuf_alloc(parts.out.pool);
            const std::size_t length =
                buffer != nullptr ? fill({first_bytes_of(buffer).data(), longest_frame_bytes}) : 0;
            if (length == 0) {
                rte_pktmbuf_free(buffer);
                break;
            }
            buffer->pkt_len = buffer->data_len = static_cast<std::uint16_t>(length);
            parts.burst[count++] = buffer;
        }
        parts.unsent = std::span{parts.burst}.first(count);
    }
    if (parts.unsent.empty()) return true;
    parts.unsent = parts.unsent.subspan(rte_eth_tx_burst(parts.out.id, 0, parts.unsent.data(),
                                                         static_cast<std::uint16_t>(parts.unsent.size())));
    return parts.unsent.empty();
}

std::size_t RawPorts::receive(const std::function<void(std::span<const std::uint8_t>)>& visit) {
    std::size_t total = 0;
    for (std::uint16_t queue = 0; queue < parts_->in.rx_queues; ++queue) {
        // More than is sent at once, so that the receiving side can catch up.
        std::array<rte_mbuf*, 2 * largest_burst> buffers;
        const unsigned count = rte_eth_rx_burst(parts_->in.id, queue, buffers.data(), buffers.size());
        for (rte_mbuf* buffer : std::span{buffers}.first(count)) visit(first_bytes_of(buffer));
        rte_pktmbuf_free_bulk(buffers.data(), count);
        total += count;
    }
    return total;
}

}  // namespace cakewire::dataplane
