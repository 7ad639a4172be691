// What each stage of the packet path costs, without DPDK and in virtual time. The figure is `packet`.
#include <benchmark/benchmark.h>
#include <fmt/core.h>

#include "cakewire/config/rules.hpp"
#include "cakewire/wire/rewrite.hpp"
#include "support/tunnels.hpp"
#include "workload.hpp"

namespace cakewire::bench {
namespace {

using testing::Bytes;
using testing::Layer;

void count_packets(benchmark::State& state, std::size_t in_each_iteration) {
    state.counters["packet"] = {static_cast<double>(in_each_iteration),
                                benchmark::Counter::kIsIterationInvariantRate | benchmark::Counter::kInvert};
}

/// Only the last rule matches.
std::shared_ptr<pipeline::RuleSet> rule_set(unsigned count) {
    Json list = Json::array();
    for (unsigned number = 1; number < count; ++number) {
        const std::string prefix =
            "172.16." + std::to_string(number / 4) + "." + std::to_string(number % 4 * 64);
        list.push_back({{"wan", prefix + "/27"}, {"wan-port", 2 * number}, {"tin", "voice"}});
    }
    if (count != 0) list.push_back({{"protocol", "udp"}, {"tin", "best-effort"}});
    return pipeline::RuleSet::of(config::parse_rules(list, "rules").parsed, 1);
}

/// A pipeline, with descriptors that are reused as a pool's are.
class Rig {
public:
    Rig(const std::string& keywords, Workload workload, unsigned rules = 0)
        : Rig{testing::settings_from(keywords).setup(rule_set(rules)), queue::unlimited_memory,
              std::move(workload)} {}

    Rig(const pipeline::Setup& setup, ByteSize capacity, Workload workload)
        : workload_{std::move(workload)}, pipeline_{setup, 1, capacity} {
        for (wire::Packet& packet : packets_) free_.push_back(&packet);
    }

    void offer_burst() {
        const auto burst = std::span{free_}.last(burst_size);
        for (wire::Packet* packet : burst) *packet = workload_.described(workload_.next_index());
        pipeline_.enqueue(burst, now_);
        free_.resize(free_.size() - burst_size);
        free_dropped();
    }

    /// Moves time on, and takes a burst at most.
    void take_burst(Duration later) {
        now_ += later;
        std::array<wire::Packet*, burst_size> leaving{};
        const auto count = static_cast<std::ptrdiff_t>(pipeline_.dequeue(leaving, now_));
        free_.insert(free_.end(), leaving.begin(), leaving.begin() + count);
        free_dropped();
    }

    [[nodiscard]] queue::Stats stats() const { return pipeline_.stats(); }

private:
    void free_dropped() {
        pipeline_.release_dropped(now_, [&](std::span<wire::Packet* const> packets) {
            free_.insert(free_.end(), packets.begin(), packets.end());
        });
        // The control thread would empty the ring, on another core.
        pipeline_.tap().read([](const sense::PacketRecord& /*record*/) {});
    }

    Workload workload_;
    pipeline::Pipeline pipeline_;
    std::vector<wire::Packet> packets_{1U << 17U};
    std::vector<wire::Packet*> free_;
    Instant now_{1s};
};

void parse(benchmark::State& state, const FrameMaker& make) {
    Workload workload{1024, make};
    const wire::Parser parser{1};
    wire::Packet packet;
    while (state.KeepRunning()) {
        Bytes& frame = workload.frame(workload.next_index());
        parser.parse(packet, frame, static_cast<std::uint32_t>(frame.size()));
        benchmark::DoNotOptimize(packet);
    }
    count_packets(state, 1);
}

void rewrite(benchmark::State& state) {
    Workload workload{1024, smallest_udp};
    while (state.KeepRunning()) wire::write_traffic_class(workload.described(workload.next_index()));
    count_packets(state, 1);
}

/// Times one half of filling a queue with 4096 packets and emptying it.
void half(benchmark::State& state, bool enqueue) {
    constexpr std::size_t bursts = 128;
    Rig rig{"bandwidth 100gbit", {1024, smallest_udp}};
    while (state.KeepRunning()) {
        const auto start = std::chrono::steady_clock::now();
        for (std::size_t burst = 0; burst < bursts; ++burst) rig.offer_burst();
        const auto full = std::chrono::steady_clock::now();
        for (std::size_t burst = 0; burst < bursts; ++burst) rig.take_burst(1us);
        state.SetIterationTime(to_seconds(enqueue ? full - start : std::chrono::steady_clock::now() - full));
    }
    count_packets(state, bursts * burst_size);
}

struct Scene {
    std::string keywords = "bandwidth 100gbit";
    std::function<Workload()> workload = [] { return Workload{1024, smallest_udp}; };
    std::size_t backlog = 0;  ///< that stands throughout
    Duration gap = 2us;       ///< between bursts
    unsigned rules = 0;
};

/// Enqueue and dequeue together, for each packet offered.
void pass_through(benchmark::State& state, Rig& rig, Duration gap) {
    while (state.KeepRunning()) {
        rig.offer_burst();
        rig.take_burst(gap);
    }
    count_packets(state, burst_size);
    const queue::Stats stats = rig.stats();
    state.counters["dropped"] = static_cast<double>(stats.drops()) / static_cast<double>(stats.received);
    state.counters["backlog"] = static_cast<double>(stats.backlog_packets);
}

void through(benchmark::State& state, const Scene& scene) {
    Rig rig{scene.keywords, scene.workload(), scene.rules};
    for (std::size_t queued = 0; queued < scene.backlog; queued += burst_size) rig.offer_burst();
    pass_through(state, rig, scene.gap);
}

struct Population {
    unsigned listed;
    unsigned busy;
    bool is_at_caps;
    unsigned depth = 2;  ///< of sites
};

/// The busy subscribers share 4 million packets a second. At their caps, each has a packet waiting on
/// average.
void through_subscribers(benchmark::State& state, const Population& population) {
    constexpr Duration gap = 8us;
    const double share_bits = burst_size / to_seconds(gap) / population.busy * 60 * 8;
    Json link{{"up", "bandwidth 100gbit interplanetary memlimit 300mb"}};
    link["plans"]["p"]["up"] = std::to_string(share_bits * (population.is_at_caps ? 1.4 : 100)) + "bit";
    for (unsigned site = 0; site < 100 * population.depth; ++site) {
        link["sites"].push_back({{"name", std::to_string(site)}, {"up", "10gbit"}});
        if (site >= 100) link["sites"].back()["site"] = std::to_string(site - 100);
    }
    for (unsigned number = 0; number < population.listed; ++number) {
        const std::string address =
            fmt::format("10.{}.{}.{}", number >> 16U, number >> 8U & 255U, number & 255U);
        link["subscribers"].push_back(
            {{"name", address},
             {"addresses", address},
             {"plan", "p"},
             {"site", std::to_string(100 * (population.depth - 1) + number % 100)}});
    }
    const std::string keys = link.dump();
    config::Warnings none;
    const config::LinkInForce in_force{testing::link_of(keys.substr(1, keys.size() - 2)), {}, 1, none};
    Rig rig{in_force.setup(Direction::up),
            in_force.most_memory(Direction::up),
            {population.busy,
             [](unsigned flow, unsigned /*count*/) { return testing::udp().from(flow).size(46); }}};
    for (unsigned burst = 0; burst < population.busy / 4; ++burst) {
        rig.offer_burst();
        rig.take_burst(gap);
    }
    pass_through(state, rig, gap);
}

void add_subscribers() {
    for (const Population population : {Population{1000, 1000, false},
                                        {100'000, 1000, false},
                                        {1000, 1000, false, 8},
                                        {1000, 1000, true},
                                        {100'000, 1000, true},
                                        {10'000, 10'000, true},
                                        {100'000, 100'000, true}}) {
        const std::string name =
            fmt::format("subscribers/{}/{}-{}/depth-{}", population.listed, population.busy,
                        population.is_at_caps ? "at-caps" : "busy", population.depth);
        benchmark::RegisterBenchmark(name.c_str(), through_subscribers, population);
    }
}

Workload acks(unsigned flows, unsigned step) {
    constexpr unsigned frame_count = 1U << 16U;
    std::vector<Bytes> frames;
    frames.reserve(frame_count);
    for (unsigned count = 0; count < frame_count; ++count) {
        frames.emplace_back(flow_of(testing::tcp(), count % flows)
                                .ack(count * step)
                                .options(testing::timestamp_option(count * step)));
    }
    return Workload{frames};
}

Bytes imix(unsigned flow, unsigned /*count*/) {
    const unsigned middle_or_large = flow % 12 < 11 ? 576 : 1500;
    return flow_of(testing::udp(), flow).size(flow % 12 < 7 ? 46 : middle_or_large);
}

void add_stages() {
    const auto wrapped = [](const testing::Frame& frame) -> FrameMaker {
        return [=](unsigned flow, unsigned /*count*/) { return flow_of(frame, flow); };
    };
    benchmark::RegisterBenchmark("parse/ipv4", parse, smallest_udp);
    benchmark::RegisterBenchmark("parse/tcp", parse, wrapped(testing::tcp()));
    benchmark::RegisterBenchmark("parse/ipv6", parse, wrapped(testing::udp().ipv6()));
    benchmark::RegisterBenchmark("parse/vlan-pppoe", parse,
                                 wrapped(testing::udp().inside({Layer::vlan, Layer::pppoe})));
    benchmark::RegisterBenchmark("parse/4in6", parse, [](unsigned flow, unsigned /*count*/) -> Bytes {
        return testing::in_ip(flow_of(testing::udp(), flow)).ipv6();
    });
    benchmark::RegisterBenchmark("enqueue", half, true)->UseManualTime();
    benchmark::RegisterBenchmark("dequeue", half, false)->UseManualTime();
    benchmark::RegisterBenchmark("rewrite", rewrite);
}

void add(const std::string& name, const Scene& scene) {
    benchmark::RegisterBenchmark(name.c_str(), through, scene);
}

void add_scenes() {
    for (const std::string discipline : {"cake", "afvq", "drr-lds", "fifo"})
        add("discipline/" + discipline, {discipline + " bandwidth 100gbit"});
    add("imix", {.workload = [] { return Workload{1024, imix}; }, .backlog = 1024});
    add("l4s", {"bandwidth 100gbit l4s"});
    add("mac-hosts", {"bandwidth 100gbit mac-hosts"});
    for (const unsigned rules : {10U, 1000U}) {
        add("rules/" + std::to_string(rules), {.rules = rules});
        add("rules/new-flows/" + std::to_string(rules), {.workload =
                                                             [] {
                                                                 return Workload{100'000, smallest_udp};
                                                             },
                                                         .rules = rules});
    }
    add("ack-filter", {"bandwidth 5gbit ack-filter", [] { return acks(64, 1); }});
    for (const unsigned flows : {1U, 10U, 100U, 1000U, 10'000U, 100'000U}) {
        add("flows/" + std::to_string(flows),
            {"bandwidth 100gbit queues " + std::to_string(std::clamp(flows, 1024U, 65'536U)),
             [=] {
                 return Workload{flows, smallest_udp};
             },
             1024});
    }
    for (const std::size_t backlog : {100U, 1000U, 10'000U, 100'000U}) {
        add("backlog/" + std::to_string(backlog),
            {.keywords = "bandwidth 100gbit interplanetary memlimit 1gb", .backlog = backlog});
    }
}

void add_worst_cases() {
    const auto one_host = [](unsigned flow, unsigned /*count*/) {
        return testing::udp().port(1024 + flow).size(1500);
    };
    add("worst/one-set", {.keywords = "bandwidth 100gbit queues 8", .backlog = 1024});
    add("worst/one-host", {"bandwidth 100gbit interplanetary",
                           [=] {
                               return Workload{1024, one_host};
                           },
                           4096, 4us});
    add("worst/only-acks", {"bandwidth 1gbit ack-filter", [] { return acks(1, 1); }});
    add("worst/duplicate-acks", {"bandwidth 100gbit ack-filter", [] { return acks(1, 0); }, 4096});
    const auto made_up = [](unsigned flow, unsigned /*count*/) { return testing::udp().from(flow).size(46); };
    add("worst/drr-lds-made-up-users", {"drr-lds bandwidth 1gbit", [=] {
                                            return Workload{100'000, made_up};
                                        }});
    add("worst/afvq-only-acks", {"afvq bandwidth 1gbit", [] { return acks(1, 1); }});
    add("worst/flood-at-the-limit", {"bandwidth 1gbit ethernet"});
}

}  // namespace
}  // namespace cakewire::bench

int main(int argc, char** argv) {
    cakewire::bench::add_stages();
    cakewire::bench::add_scenes();
    cakewire::bench::add_subscribers();
    cakewire::bench::add_worst_cases();
    benchmark::Initialize(&argc, argv);
    if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
    benchmark::RunSpecifiedBenchmarks();
}
