#include "support/collisions.hpp"
#include "support/test.hpp"

namespace cakewire::testing {

TEST(FlowMeter, ListsRealFlowsWhateverTheyAreQueuedBy) {
    Line line{"fifo bandwidth 10mbit"};
    line.stream(4, 3s, udp().size(1000).port(7))
        .stream(1, 3s, udp().size(1000).port(8))
        .stream(2, 3s, tcp().size(1000).from(2).ipv6());
    const auto flows = sense::busiest_flows(line.until(2500ms).flows());
    ASSERT_THAT(flows, SizeIs(3));
    EXPECT_EQ(flows[0].key.source.to_string(), "10.0.0.1");
    EXPECT_EQ(flows[0].key.source_port, 7);
    EXPECT_THAT(static_cast<double>(flows[0].usage.rate.bits_per_second), within_percent(2, 4e6));
    EXPECT_EQ(flows[1].key.source.to_string(), "2001:db8::a00:2");

    const auto hosts = sense::busiest_hosts(line.flows(), Direction::up);
    ASSERT_THAT(hosts, SizeIs(2));
    EXPECT_EQ(hosts[0].flows, 2);
    EXPECT_THAT(static_cast<double>(hosts[0].usage.rate.bits_per_second), within_percent(2, 5e6));
    EXPECT_EQ(sense::busiest_hosts(line.flows(), Direction::down).at(0).address.to_string(), "198.18.0.1");
}

TEST(FlowMeter, CountsBacklogDropsAndMarks) {
    Line line{"bandwidth 10mbit"};
    line.stream(7, 2s, udp().size(1500).port(1).ecn(ect0)).stream(7, 2s, udp().size(1500).port(2));
    const queue::Stats stats = line.until(2s).stats();
    const sense::Usage usage = sense::busiest_hosts(line.flows(), Direction::up).at(0).usage;
    EXPECT_EQ(usage.backlog_bytes, stats.backlog_bytes);
    EXPECT_EQ(usage.drops, stats.drops());
    EXPECT_EQ(usage.marks, line.marks());
    EXPECT_GT(usage.delay, 100ms);
}

TEST(FlowMeter, AFloodOfTinyFlowsDoesNotPushOutABusyOne) {
    Line line{"unlimited"};
    line.stream(1, 1s, udp().size(1000).from(9), "busy");
    for (unsigned flow = 0; flow < 30'000; ++flow) line.at(flow * 33us).send(udp().port(flow + 1000));
    EXPECT_THAT(line.flows(), SizeIs(Le(sense::FlowMeter::capacity)));
    EXPECT_EQ(sense::busiest_flows(line.flows()).at(0).usage.packets, line.sent("busy").size());
}

TEST(FlowMeter, ListsAFlowThatHasOnlyWaitedHoweverLong) {
    Line line{"fifo bandwidth 8bit"};
    line.send(udp().size(1000)).send(3, udp().size(100).port(7)).at(5min).send(udp().port(8)).until(5min);
    const sense::FlowUsage flow = sense::busiest_flows(line.flows()).at(0);
    EXPECT_EQ(flow.key.source_port, 7);
    EXPECT_EQ(flow.usage.backlog_packets, 3);
}

TEST(FlowMeter, ASampledBacklogIsAboutRightAndReturnsToZero) {
    Line line{"fifo bandwidth 100mbit limit 50000"};
    for (int step = 0; step < 500; ++step) line.at(step * 100us).send(100, udp().size(1000));
    const auto waiting = static_cast<double>(line.until(50ms).stats().backlog_packets);
    EXPECT_THAT(static_cast<double>(line.flows().at(0).usage.backlog_packets), within_percent(15, waiting));
    EXPECT_EQ(line.until(1min).flows().at(0).usage.backlog_packets, 0);
}

TEST(FlowMeter, FlowsThatShareAHashAreListedApart) {
    const auto [first, second] = colliding_flows([](const wire::Packet& packet) { return packet.flow_hash; });
    EXPECT_THAT(Line{"unlimited"}.send(first).send(second).flows(), SizeIs(2));
}

TEST(Tap, CountsTheRecordsThatNobodyReadInTime) {
    sense::Tap tap{Direction::up, 1};
    Parsed packet{udp()};
    for (int count = 0; count < 20'000; ++count)
        tap.on_departure(std::array<wire::Packet*, 1>{&packet}, sense::PacketRecord::Event::sent,
                         Instant{count * 1ms});
    std::uint64_t read = 0;
    tap.read([&](const sense::PacketRecord& /*record*/) { ++read; });
    EXPECT_GT(tap.records_lost(), 0);
    EXPECT_EQ(read + tap.records_lost(), 20'000);
}

TEST(Sampler, RecordsFewPacketsAtSpeedYetTheirWeightsAddUp) {
    sense::Sampler by_burst{1};
    sense::Sampler by_packet{1};
    std::array<double, 2> recorded{};
    std::array<double, 2> weights{};
    for (int burst = 0; burst < 2'000'000; ++burst) {
        const Instant now{burst * 2us};
        const std::uint32_t weight = by_burst.sample_burst(32, now);
        recorded[0] += weight != 0 ? 32 : 0;
        weights[0] += 32.0 * weight;
        by_packet.sample_packets(32, now, [&](std::size_t /*index*/, std::uint32_t own_weight) {
            ++recorded[1];
            weights[1] += own_weight;
        });
    }
    // 16 million packets a second, for 4 s.
    EXPECT_THAT(recorded, Each(AllOf(Ge(4 * 12'000), Le(4 * 25'000))));
    EXPECT_THAT(weights, Each(within_percent(5, 64e6)));
}

TEST(Sampler, AFloodOnAnIdleLineIsThinnedAtOnce) {
    sense::Sampler sampler{1};
    int recorded = 0;
    for (int burst = 0; burst < 4000; ++burst)
        recorded += sampler.sample_burst(32, Instant{1h + burst * 2us}) != 0 ? 32 : 0;
    EXPECT_LT(recorded, 4000) << "of 128,000 in 8 ms";
}

}  // namespace cakewire::testing
