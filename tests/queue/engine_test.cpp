// What the engine promises whatever its discipline: bounded work, little memory, and the scheduler's
// contract.
#include <malloc.h>

#include "queue/burst_loop.hpp"
#include "queue/plain_queue.hpp"
#include "support/parsed.hpp"
#include "support/test.hpp"

namespace cakewire::testing {
namespace {

/// An engine with descriptors to feed it.
class FedEngine {
public:
    explicit FedEngine(const std::string& keywords) : engine{settings_from(keywords).queueing(), 1} {}

    /// Each packet is of the next of `flows` flows.
    void offer(unsigned packets, unsigned flows, Instant now, wire::Pass pass = wire::Pass::no) {
        for (unsigned count = 0; count < packets; ++count) {
            wire::Packet& packet = store_.allocate();
            packet = model_;
            packet.pass = pass;
            packet.flow_hash = static_cast<std::uint32_t>(mix_bits(1 + count % flows) >> 32U);
            engine.enqueue(std::array{&packet}, now);
        }
    }

    std::size_t take(Instant now) {
        std::array<wire::Packet*, 128> out{};
        return engine.dequeue(out, now);
    }

    queue::Engine engine;

private:
    Parsed model_{udp().size(1000)};
    wire::PacketStore<wire::Packet> store_{100'000};
};

/// Sends two packets and then waits for 10 ms, as a cap under the link's rate would.
class Gate : public queue::SchedulerDefaults {
public:
    using Settings = queue::FifoSettings;

    Gate(queue::Egress& egress, const Settings& /*settings*/, std::uint64_t /*seed*/) : egress_{egress} {}

    static std::unique_ptr<queue::Discipline> make(queue::Egress& egress, const queue::Settings& /*settings*/,
                                                   std::uint64_t seed) {
        return std::make_unique<queue::BurstLoop<Gate>>(egress, Settings{}, seed);
    }

    static void configure(const queue::ShaperSettings& /*shaper*/, const Settings& /*settings*/,
                          Instant /*now*/) {}
    queue::PlainQueue& enqueue(wire::Packet& packet, Place /*place*/, Instant /*now*/) {
        queue_.push(packet);
        return queue_;
    }
    static void enforce_limits(queue::PlainQueue& /*queue*/, const wire::Packet& /*arrival*/,
                               std::uint64_t /*most_buffers*/, Instant /*now*/) {}
    [[nodiscard]] bool empty() const { return queue_.empty(); }

    std::optional<queue::NotBefore> dequeue(queue::Run& run, Instant now) {
        if (now < opens_) return queue::NotBefore{opens_};
        wire::Packet& packet = queue_.pop();
        run.add(packet, egress_.framing.cost(packet), 0);
        ++sent_;
        if (sent_ % packets_in_group == 0) opens_ = now + 10ms;
        return std::nullopt;
    }

    wire::Packet* surrender_one(Instant /*now*/) { return &queue_.pop(); }
    static bool drop_for_memory(Instant /*now*/) { return false; }
    void report(queue::Stats& stats) const { report_plain_tin(stats, "Gate", egress_.ledger); }

private:
    static constexpr unsigned packets_in_group = 2;

    queue::Egress& egress_;
    queue::PlainQueue queue_;
    unsigned sent_ = 0;
    Instant opens_;
};

void install_gate(queue::Engine& engine, const std::string& keywords) {
    queue::EngineUpdate update = engine.prepare_replacement(settings_from(keywords).queueing(), Gate::make);
    engine.apply(update, Instant{});
}

}  // namespace

TEST(SchedulerContract, NotBeforeHoldsTheLinkIdleAndEarnsNoBurst) {
    const std::string keywords = "fifo bandwidth 8mbit overhead 0";
    FedEngine fed{keywords};
    install_gate(fed.engine, keywords);
    fed.offer(6, 1, Instant{});
    std::vector<Duration> departures;
    for (int calls = 0; calls < 20 && fed.engine.next_departure(); ++calls) {
        const Instant now = fed.engine.next_departure().value_or(Instant{});
        departures.insert(departures.end(), fed.take(now), now.time_since_epoch());
    }
    EXPECT_THAT(departures, ElementsAre(0ms, 1ms, 11ms, 12ms, 22ms, 23ms));
}

TEST(SchedulerContract, LinkUpkeepDoesNotWaitForAScheduler) {
    const std::string keywords = "fifo bandwidth 8mbit overhead 0";
    FedEngine fed{keywords};
    install_gate(fed.engine, keywords);
    fed.offer(3, 1, Instant{});
    for (const Duration time : {0ms, 1ms, 2ms}) fed.take(Instant{time});
    ASSERT_EQ(fed.engine.next_departure(), Instant{11ms});
    Parsed request{arp()};
    fed.engine.enqueue(std::array<wire::Packet*, 1>{&request}, Instant{5ms});
    EXPECT_EQ(fed.take(Instant{5ms}), 1);
}

TEST(BoundedWork, AStaleBacklogIsDroppedOverManyTurns) {
    FedEngine fed{"drr-lds bandwidth 1gbit drop-on-dequeue 1ms memlimit 1gb"};
    fed.offer(50'000, 1, Instant{1s});
    for (std::uint64_t before = 0; fed.engine.next_departure(); before = fed.engine.stats().drops()) {
        fed.take(Instant{2s});
        ASSERT_THAT(fed.engine.stats().drops() - before, AllOf(Ge(1), Le(128)));
    }
    EXPECT_EQ(fed.engine.stats().drops(), 50'000);
}

TEST(BoundedWork, ALostPortsPacketsAreDroppedOverManyTurnsEvenThoseThatPassed) {
    const std::string keywords = "bandwidth 10gbit memlimit 1gb";
    FedEngine fed{keywords};
    fed.offer(1000, 10, Instant{});
    fed.offer(20'000, 1, Instant{}, wire::Pass::first);
    queue::EngineUpdate update = fed.engine.prepare_replacement(settings_from(keywords).queueing());
    update.discard_as = queue::DropReason::port_gone;
    fed.engine.apply(update, Instant{});
    for (std::uint64_t before = 0; fed.engine.is_migrating(); before = fed.engine.stats().drops()) {
        ASSERT_EQ(fed.take(Instant{1s}), 0);
        fed.engine.migrate(
            64, [](wire::Packet& /*packet*/) {}, Instant{1s});
        ASSERT_LE(fed.engine.stats().drops() - before, 64);
    }
    EXPECT_EQ(fed.engine.stats().drops(), 21'000);
    EXPECT_TRUE(fed.engine.empty());
}

TEST(BoundedWork, CobaltDropsOverManyTurns) {
    FedEngine fed{"bandwidth 1gbit datacentre memlimit 1gb"};
    fed.offer(50'000, 1, Instant{1s});
    // The first call starts CoDel's interval. A second later it is due to drop nearly everything.
    fed.take(Instant{2s});
    for (int turn = 0; turn < 100; ++turn) {
        const std::uint64_t before = fed.engine.stats().drops();
        fed.take(Instant{3s});
        ASSERT_THAT(fed.engine.stats().drops() - before, AllOf(Ge(100), Le(128))) << turn;
    }
}

TEST(BoundedWork, ARoundOfManyQueuesInStepIsSpreadOverTurns) {
    FedEngine fed{"bandwidth 1mbit besteffort flows queues 65536 interplanetary memlimit 1gb"};
    fed.offer(40'000, 20'000, Instant{});
    // A packet costs three quanta and more, so after one each, all queues pass two rounds without sending.
    unsigned empty_handed = 0;
    while (const std::optional<Instant> due = fed.engine.next_departure()) {
        if (fed.take(*due) == 0) ++empty_handed;
    }
    EXPECT_GE(empty_handed, 2 * 20'000 / queue::Run::steps_in_one_turn);
    EXPECT_EQ(fed.engine.stats().sent_packets, 40'000);
}

TEST(BoundedWork, TheMemoryLimitSparesASparseFlowAfterManyLongQueuesHaveDrained) {
    Line line{"bandwidth 1gbit besteffort flows queues 65536 interplanetary memlimit " +
              std::to_string(6000 * queue::buffer_bytes)};
    for (unsigned port = 0; port < 5000; ++port) line.send(udp().size(1500).port(port));
    // Those 5000 queues stand above all of the shorter ones that now fill the memory.
    line.at(1s).stall(1ms);
    for (unsigned packet = 0; packet < 6500; ++packet) {
        line.send(udp().size(100).port(6000 + packet % 600), "bulk");
        if (packet > 6000 && packet % 10 == 0) line.send(udp().size(100).port(7000 + packet), "sparse");
    }
    EXPECT_GT(line.drops("bulk"), 500);
    EXPECT_EQ(line.drops("sparse"), 0);
}

// A sanitizer has an allocator of its own, which mallinfo2() does not see.
#if !defined(CAKEWIRE_SANITIZED)
TEST(Memory, AnIdleEngineWithTheDefaultsTakesUnder700Kilobytes) {
    const auto allocated = [] { return mallinfo2().uordblks + mallinfo2().hblkhd; };
    const std::size_t before = allocated();
    const auto engine = std::make_unique<queue::Engine>(queue::Settings{}, 1);
    const std::size_t bytes = allocated() - before;
    RecordProperty("bytes", std::to_string(bytes));
    EXPECT_THAT(bytes, AllOf(Ge(100'000), Le(700'000)));
}
#endif

}  // namespace cakewire::testing
