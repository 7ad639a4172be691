// Enqueue and dequeue alone, for 16,384 subscribers, beside DPDK's rte_sched with a pipe for each. Both have
// the same rates and transparent huge pages, get the same mbufs in the same order, and read a real clock once
// a burst. The program prints nanoseconds a packet, as JSON.
#include <fmt/core.h>
#include <rte_malloc.h>
#include <rte_sched.h>

#include <iostream>

#include "cakewire/config/json.hpp"
#include "cakewire/config/link_in_force.hpp"
#include "cakewire/dataplane/eal.hpp"
#include "cakewire/dataplane/pool.hpp"
#include "cakewire/os/clock.hpp"
#include "cakewire/os/program.hpp"
#include "workload.hpp"

namespace cakewire::bench {
namespace {

using Burst = std::array<rte_mbuf*, burst_size>;

constexpr unsigned subscribers = 16'384;
constexpr Rate link_rate{100'000'000'000};
constexpr Rate cap{100'000'000};

config::LinkInForce link_with_subscribers() {
    Json link{{"up", fmt::format("bandwidth {}bit ethernet", link_rate.bits_per_second)}};
    link["plans"]["all"]["up"] = fmt::format("{}bit", cap.bits_per_second);
    for (unsigned number = 0; number < subscribers; ++number) {
        const std::string address = fmt::format("10.0.{}.{}", number / 256, number % 256);
        link["subscribers"].push_back({{"name", address}, {"addresses", address}, {"plan", "all"}});
    }
    const std::string keys = link.dump();
    config::Warnings none;
    return {testing::link_of(keys.substr(1, keys.size() - 2)), {}, 1, none};
}

/// Each subscriber has one flow.
class Ours {
public:
    explicit Ours(const Workload& workload)
        : engine_{link_.setup(Direction::up).queueing, 1, link_.most_memory(Direction::up), Direction::up,
                  os::huge_page_memory()} {
        for (unsigned flow = 0; flow < subscribers; ++flow) {
            const wire::Packet& packet = workload.described(flow);
            keys_.push_back({packet.flow_hash, packet.source_key, packet.destination_key});
        }
    }

    void label(rte_mbuf* buffer, std::uint32_t flow) const {
        wire::Packet& packet = *dataplane::packet_of(buffer);
        packet.flow_hash = keys_[flow][0];
        packet.source_key = keys_[flow][1];
        packet.destination_key = keys_[flow][2];
        packet.set_subscriber(queue::first_listed + flow);
    }

    void enqueue(Burst& burst) {
        std::array<wire::Packet*, burst_size> packets;
        std::ranges::transform(burst, packets.begin(), dataplane::packet_of);
        engine_.enqueue(packets, now_);
    }

    std::size_t dequeue(Burst& burst) {
        std::array<wire::Packet*, burst_size> packets;
        now_ = os::now();
        const std::size_t count = engine_.dequeue(packets, now_);
        std::ranges::transform(std::span{packets}.first(count), burst.begin(), dataplane::buffer_of);
        return count;
    }

    [[nodiscard]] std::uint64_t drops() const { return engine_.stats().drops(); }

private:
    config::LinkInForce link_ = link_with_subscribers();
    queue::Engine engine_;
    std::vector<std::array<std::uint32_t, 3>> keys_;
    Instant now_ = os::now();
};

/// Memory for rte_malloc() that is of the same kind as our tables'.
class HugeHeap {
public:
    HugeHeap() {
        constexpr std::size_t page_bytes = 4096;
        dataplane::check(rte_malloc_heap_create(name), "cannot make a heap");
        dataplane::check(
            rte_malloc_heap_memory_add(name, memory_.data(), memory_.size(), nullptr, 0, page_bytes),
            "cannot fill the heap");
    }
    HugeHeap(const HugeHeap&) = delete;
    HugeHeap& operator=(const HugeHeap&) = delete;
    ~HugeHeap() {
        rte_malloc_heap_memory_remove(name, memory_.data(), memory_.size());
        rte_malloc_heap_destroy(name);
    }

    [[nodiscard]] static int socket() { return rte_malloc_heap_get_socket(name); }

private:
    static constexpr const char* name = "huge";
    os::Mapping memory_{std::size_t{256} << 20U, SOCKET_ID_ANY};
};

/// For a pipe or a subport. The bucket holds as much as our clocks may catch up.
template <typename Limits>
Limits limits_of(Rate rate) {
    constexpr Duration period = 10ms;
    Limits limits{};
    limits.tb_rate = rate.bytes_per_second();
    limits.tb_size = rate.size_in(queue::Shaper::longest_catch_up).bytes;
    limits.tc_period = period / 1ms;
    std::ranges::fill(limits.tc_rate, rate.bytes_per_second());
    return limits;
}

class RteSched {
public:
    explicit RteSched(const Workload& /*workload*/) {
        auto pipe = limits_of<rte_sched_pipe_params>(cap);
        pipe.tc_ov_weight = 1;
        std::ranges::fill(pipe.wrr_weights, 1);
        auto profile = limits_of<rte_sched_subport_profile_params>(link_rate);
        rte_sched_subport_params subport{};
        subport.n_pipes_per_subport_enabled = subscribers;
        std::ranges::fill(subport.qsize, 64);
        subport.pipe_profiles = &pipe;
        subport.n_pipe_profiles = 1;
        subport.n_max_pipe_profiles = 1;
        rte_sched_port_params port{};
        port.name = "peer";
        port.socket = HugeHeap::socket();
        port.rate = link_rate.bytes_per_second();
        port.mtu = 1522;
        port.frame_overhead = 24;
        port.n_subports_per_port = 1;
        port.n_subport_profiles = 1;
        port.n_max_subport_profiles = 1;
        port.subport_profiles = &profile;
        port.n_pipes_per_subport = subscribers;

        port_.reset(rte_sched_port_config(&port));
        dataplane::check(port_ ? rte_sched_subport_config(port_.get(), 0, &subport, 0) : -EINVAL,
                         "cannot set up rte_sched");
        for (unsigned flow = 0; flow < subscribers; ++flow)
            dataplane::check(rte_sched_pipe_config(port_.get(), 0, flow, 0), "cannot set up a pipe");
    }

    void label(rte_mbuf* buffer, std::uint32_t flow) const {
        rte_sched_port_pkt_write(port_.get(), buffer, 0, flow, RTE_SCHED_TRAFFIC_CLASS_BE, 0,
                                 RTE_COLOR_GREEN);
    }

    void enqueue(Burst& burst) {
        drops_ +=
            burst_size - static_cast<unsigned>(rte_sched_port_enqueue(port_.get(), burst.data(), burst_size));
    }
    std::size_t dequeue(Burst& burst) {
        return static_cast<std::size_t>(rte_sched_port_dequeue(port_.get(), burst.data(), burst_size));
    }
    [[nodiscard]] std::uint64_t drops() const { return drops_; }

private:
    HugeHeap heap_;
    std::unique_ptr<rte_sched_port, decltype(&rte_sched_port_free)> port_{nullptr, rte_sched_port_free};
    std::uint64_t drops_ = 0;
};

std::vector<rte_mbuf*> fill_buffers(const dataplane::Pool& pool, const wire::Packet& model) {
    std::vector<rte_mbuf*> buffers;
    while (rte_mbuf* buffer = rte_pktmbuf_alloc(pool.get())) {
        buffer->pkt_len = model.frame_length;
        *dataplane::packet_of(buffer) = model;
        buffers.push_back(buffer);
    }
    return buffers;
}

template <typename Scheduler>
Json nanoseconds_a_packet(std::size_t backlog) {
    Workload workload{subscribers, smallest_udp};
    const dataplane::Pool pool{"bench", {.buffers = 1U << 15U}};
    std::vector<rte_mbuf*> spare = fill_buffers(pool, workload.described(0));
    Scheduler scheduler{workload};
    Burst burst{};
    const auto offer = [&] {
        if (spare.size() < burst_size) throw std::runtime_error{"a scheduler has swallowed its packets"};
        for (rte_mbuf*& buffer : burst) {
            scheduler.label(buffer = spare.back(), workload.next_index());
            spare.pop_back();
        }
        scheduler.enqueue(burst);
    };
    for (std::size_t queued = 0; queued < backlog; queued += burst_size) offer();

    std::size_t sent = 0;
    const Instant start = os::now();
    while (sent < 4'000'000) {
        offer();
        const std::size_t count = scheduler.dequeue(burst);
        spare.insert(spare.end(), burst.begin(), burst.begin() + static_cast<std::ptrdiff_t>(count));
        sent += count;
    }
    return {{"ns", to_seconds(os::now() - start) * 1e9 / static_cast<double>(sent)},
            {"drops", scheduler.drops()}};
}

int run(const os::Arguments& /*arguments*/) {
    const dataplane::Eal eal{{}, {}, {"-m", "512"}};
    Json rows;
    for (const std::size_t backlog : {0U, 1024U}) {
        rows.push_back({{"backlog", backlog},
                        {"ours", nanoseconds_a_packet<Ours>(backlog)},
                        {"rte_sched", nanoseconds_a_packet<RteSched>(backlog)}});
    }
    std::cout << config::dump_json(rows) << "\n";
    return 0;
}

}  // namespace
}  // namespace cakewire::bench

int main(int argc, char** argv) {
    return cakewire::os::run_program("bench-versus", argc, argv, cakewire::bench::run);
}
