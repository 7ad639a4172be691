#include "cakewire/dataplane/raw_port.hpp"

#include <spdlog/spdlog.h>

#include "cakewire/dataplane/eal.hpp"
#include "cakewire/os/cpus.hpp"
#include "port.hpp"

namespace cakewire::dataplane {

class PortWithPool final : public RawPort {
public:
    PortWithPool(const os::PortName& name, unsigned number, const Options& options)
        : port_{make_port({.name = name, .number = number, .mtu = options.mtu, .force = options.force})} {}

    [[nodiscard]] PoolPlan pool_plan() const { return plan_pool(*port_, *port_, 2 * Pool::most_cached); }
    void open(const std::string& pool_name) { handle_ = port_->open(pool_.emplace(pool_name, pool_plan())); }
    void start() {
        port_->set_diverting(true);
        for (const std::string& what : port_->mend().left) spdlog::warn("{}: {}", name(), what);
    }

    [[nodiscard]] const std::string& name() const override { return port_->name(); }
    [[nodiscard]] std::optional<std::uint32_t> mtu() const override { return port_->inspect().mtu; }
    [[nodiscard]] bool has_link() const override { return port_->inspect().carrier; }

    void send(const std::function<std::size_t(std::span<std::uint8_t>)>& fill) override {
        if (unsent_.empty()) unsent_ = fill_burst(fill);
        if (unsent_.empty() && !needs_flush_) return;
        const Sent sent = handle_.queues->send(unsent_);
        unsent_ = unsent_.subspan(sent.count);
        needs_flush_ = sent.needs_flush;
    }

    void receive(const std::function<void(std::span<const std::uint8_t>)>& visit) override {
        for (std::uint16_t queue = 0; queue < handle_.rx_queues(); ++queue) {
            // More than is sent at once, so that the receiving side can catch up.
            std::array<rte_mbuf*, 2 * largest_burst> buffers;
            const std::size_t count = handle_.queues->receive(queue, buffers);
            for (rte_mbuf* buffer : std::span{buffers}.first(count)) visit(first_bytes_of(buffer));
            rte_pktmbuf_free_bulk(buffers.data(), static_cast<unsigned>(count));
        }
    }

private:
    std::span<rte_mbuf*> fill_burst(const std::function<std::size_t(std::span<std::uint8_t>)>& fill) {
        std::size_t count = 0;
        for (; count < largest_burst; ++count) {
            rte_mbuf* buffer = rte_pktmbuf_alloc(handle_.pool);
            const std::size_t length =
                buffer != nullptr ? fill({first_bytes_of(buffer).data(), longest_frame_bytes}) : 0;
            if (length == 0) {
                rte_pktmbuf_free(buffer);
                break;
            }
            set_length(buffer, length);
            burst_[count] = buffer;
        }
        return std::span{burst_}.first(count);
    }

    std::optional<Pool> pool_;  ///< outlives the port
    std::unique_ptr<Port> port_;
    PortHandle handle_;
    std::array<rte_mbuf*, largest_burst> burst_{};
    std::span<rte_mbuf*> unsent_;
    bool needs_flush_ = false;
};

struct RawPorts::Parts {
    Parts(const std::vector<os::PortName>& names, const Options& options)
        : first{names[0], 0, options}, second{names[1], 1, options} {
        eal.emplace(names, std::vector{first.pool_plan(), second.pool_plan()}, options.eal_arguments);
        first.open("first");
        second.open("second");
        first.start();
        second.start();
    }

    std::optional<Eal> eal;  ///< outlives the pools
    PortWithPool first;
    PortWithPool second;
};

RawPorts::RawPorts(const std::string& first, const std::string& second, const Options& options)
    : parts_{std::make_unique<Parts>(std::vector{os::PortName::parse(first), os::PortName::parse(second)},
                                     options)} {
    if (!options.cpus.empty()) os::pin_this_thread(options.cpus.front());
}

RawPorts::~RawPorts() = default;

RawPort& RawPorts::first() { return parts_->first; }
RawPort& RawPorts::second() { return parts_->second; }

}  // namespace cakewire::dataplane
