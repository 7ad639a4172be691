#include "support/test.hpp"

namespace cakewire::testing {

TEST(Census, ListsRealFlowsWhateverTheyAreQueuedBy) {
    Line line{"fifo bandwidth 10mbit"};
    line.stream(4, 3s, udp().size(1000).port(7))
        .stream(1, 3s, udp().size(1000).port(8))
        .stream(2, 3s, tcp().size(1000).from(2).ipv6());
    const auto flows = sense::busiest_flows(line.until(2500ms).flows(), 2);
    ASSERT_THAT(flows, SizeIs(2));
    EXPECT_EQ(flows[0].key.source.to_string(), "10.0.0.1");
    EXPECT_EQ(flows[0].key.source_port, 7);
    EXPECT_THAT(static_cast<double>(flows[0].usage.rate.bits_per_second), within_percent(2, 4e6));
    EXPECT_EQ(flows[1].key.source.to_string(), "2001:db8::a00:2");

    const auto hosts = sense::busiest_hosts(line.flows(), Direction::up, 10);
    ASSERT_THAT(hosts, SizeIs(2));
    EXPECT_EQ(hosts[0].flows, 2);
    EXPECT_THAT(static_cast<double>(hosts[0].usage.rate.bits_per_second), within_percent(2, 5e6));
    EXPECT_EQ(sense::busiest_hosts(line.flows(), Direction::down, 1).at(0).address.to_string(), "198.18.0.1");
}

TEST(Census, CountsBacklogDropsAndMarks) {
    Line line{"bandwidth 10mbit"};
    line.stream(7, 2s, udp().size(1500).port(1).ecn(ect0)).stream(7, 2s, udp().size(1500).port(2));
    const queue::Stats stats = line.until(2s).stats();
    line.flows();
    const sense::Usage usage = sense::busiest_hosts(line.flows(), Direction::up, 1).at(0).usage;
    EXPECT_EQ(usage.backlog_bytes, stats.backlog_bytes);
    EXPECT_EQ(usage.drops, stats.drops());
    EXPECT_EQ(usage.marks, line.marks());
    EXPECT_GT(usage.delay, 100ms);
}

TEST(Census, AFloodOfTinyFlowsDoesNotPushOutABusyOne) {
    Line line{"unlimited"};
    line.stream(1, 1s, udp().size(1000).from(9), "busy");
    for (unsigned flow = 0; flow < 30'000; ++flow) line.at(flow * 33us).send(udp().port(flow + 1000));
    EXPECT_THAT(line.flows(), SizeIs(Le(sense::Census::capacity)));
    EXPECT_EQ(sense::busiest_flows(line.flows(), 1).at(0).usage.packets, line.sent("busy").size());
}

TEST(Sampler, WatchesFewBurstsAtSpeedYetTheirWeightsAddUp) {
    sense::Sampler sampler{1};
    double watched = 0;
    double weights = 0;
    for (int burst = 0; burst < 1'000'000; ++burst) {
        sampler.count(32);
        const std::uint32_t weight = sampler.weigh(Instant{burst * 2us});
        watched += weight != 0 ? 1 : 0;
        weights += weight;
    }
    // 20,000 packets a second for 2 s, and the whole of the first 10 ms.
    EXPECT_THAT(watched, within_percent(5, 2 * 20'000 / 32.0 + 5000));
    EXPECT_THAT(weights, within_percent(5, 1e6));
}

}  // namespace cakewire::testing
