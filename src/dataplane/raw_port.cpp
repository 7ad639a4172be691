#include "cakewire/dataplane/raw_port.hpp"

#include <spdlog/spdlog.h>

#include "cakewire/dataplane/eal.hpp"
#include "cakewire/os/cpus.hpp"
#include "port.hpp"

namespace cakewire::dataplane {

struct RawPorts::Parts {
    // The pools must outlive the ports.
    std::optional<Eal> eal;
    std::optional<Pool> sending_pool;
    std::optional<Pool> receiving_pool;
    std::unique_ptr<Port> sending;
    std::unique_ptr<Port> receiving;
    PortHandle out;
    PortHandle in;
    std::array<rte_mbuf*, largest_burst> burst{};
    std::span<rte_mbuf*> unsent;
    bool needs_flush = false;
};

RawPorts::RawPorts(const std::string& sending, const std::string& receiving, const Options& options)
    : parts_{std::make_unique<Parts>()} {
    constexpr unsigned held_buffers = 2 * Pool::most_cached;
    Parts& parts = *parts_;
    const std::vector names{os::PortName::parse(sending), os::PortName::parse(receiving)};
    parts.sending = make_port({.name = names[0], .number = 0, .mtu = options.mtu, .force = options.force});
    parts.receiving = make_port({.name = names[1], .number = 1, .mtu = options.mtu, .force = options.force});
    const std::vector pools{plan_pool(*parts.sending, *parts.sending, held_buffers),
                            plan_pool(*parts.receiving, *parts.receiving, held_buffers)};
    parts.eal.emplace(names, pools, options.eal_arguments);
    parts.out = parts.sending->open(parts.sending_pool.emplace("sending", pools[0]));
    parts.in = parts.receiving->open(parts.receiving_pool.emplace("receiving", pools[1]));
    for (Port* port : {parts.sending.get(), parts.receiving.get()}) {
        port->set_diverting(true);
        for (const std::string& what : port->mend().left) spdlog::warn("{}: {}", port->name(), what);
    }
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
            set_length(buffer, length);
            parts.burst[count] = buffer;
            ++count;
        }
        parts.unsent = std::span{parts.burst}.first(count);
    }
    if (parts.unsent.empty() && !parts.needs_flush) return true;
    const Sent sent = parts.out.queues->send(parts.unsent);
    parts.unsent = parts.unsent.subspan(sent.count);
    parts.needs_flush = sent.needs_flush;
    return parts.unsent.empty() && !parts.needs_flush;
}

std::size_t RawPorts::receive(const std::function<void(std::span<const std::uint8_t>)>& visit) {
    std::size_t total = 0;
    for (std::uint16_t queue = 0; queue < parts_->in.rx_queues(); ++queue) {
        // More than is sent at once, so that the receiving side can catch up.
        std::array<rte_mbuf*, 2 * largest_burst> buffers;
        const std::size_t count = parts_->in.queues->receive(queue, buffers);
        for (rte_mbuf* buffer : std::span{buffers}.first(count)) visit(first_bytes_of(buffer));
        rte_pktmbuf_free_bulk(buffers.data(), static_cast<unsigned>(count));
        total += count;
    }
    return total;
}

}  // namespace cakewire::dataplane
