// Changes that move a backlog, a few packets in each turn, while traffic goes on arriving and leaving.
#include "cakewire/config/rules.hpp"
#include "support/test.hpp"

namespace cakewire::testing {
namespace {

constexpr auto disciplines =
    std::to_array({"cake diffserv3 interplanetary", "cake besteffort flowblind interplanetary",
                   "cake diffserv8 srchost queues 8 interplanetary", "cake flows queues 8 interplanetary",
                   "fifo limit 60000", "afvq limit 60000", "drr-lds drop-on-enqueue 60000"});

Frame frame_of_flow(unsigned flow) { return udp().size(200).port(flow).from(flow % 3).dscp(flow % 8 * 8); }

/// A packet of some flow every 10 us.
void send_mixed_flows(Line& line, Duration from, Duration to, Random& random) {
    for (Duration time = from; time < to; time += 10us) {
        const unsigned flow = random.below(24);
        line.at(time).send(frame_of_flow(flow), std::to_string(flow));
    }
}

}  // namespace

TEST(Migration, BetweenAnyTwoDisciplinesNothingIsLostOrReordered) {
    Random random{1};
    for (const std::string from : disciplines) {
        for (const std::string to : disciplines) {
            SCOPED_TRACE(::testing::Message{} << from << " to " << to);
            Line line{from + " bandwidth 20mbit memlimit 100mb"};
            send_mixed_flows(line.in_random_bursts(random.next()), 0ms, 15ms, random);
            // The second change comes while the first is under way.
            line.at(12ms).set(to).at(12100us).set(from);
            EXPECT_THAT(line.sent(), SizeIs(1500));
            expect_no_flow_reordered(line);
        }
    }
}

TEST(Migration, AFlowWithNothingWaitingDoesNotWaitForIt) {
    Line line{"bandwidth 100mbit interplanetary memlimit 100mb"};
    line.in_random_bursts(1).send(30'000, udp().size(200), "flood").at(1ms).set("diffserv4");
    for (Duration time = 1ms; time < 12ms; time += 1ms)
        line.at(time).send(udp().port(7), "call").send(udp().size(200), "flood");
    // The migration outlasts these packets, since only 128 move in each 50 us.
    EXPECT_LT(line.worst_delay("call"), 200us);
    EXPECT_THAT(line.mbit("", 1ms, 11ms), within_percent(2, 100));
    expect_no_flow_reordered(line.until(1h));
}

TEST(Migration, AtTheMemoryLimitOnlyTheFloodLosesPackets) {
    constexpr unsigned limit = 10'000;
    Line line{"bandwidth 10mbit interplanetary memlimit " + std::to_string(limit * queue::buffer_bytes)};
    line.in_random_bursts(1).send(limit, udp().size(1000), "flood");
    for (unsigned port = 1; port <= 300; ++port) line.send(3, udp().size(1000).port(port), "modest");
    line.at(1ms).set("diffserv4");
    for (Duration time = 1ms; time < 6ms; time += 50us)
        line.at(time).send(40, udp().size(1000), "flood").send(udp().port(7), "modest");
    const queue::Stats stats = line.until(6ms).stats();
    EXPECT_LE(stats.peak_memory, stats.memory_limit);
    EXPECT_GT(line.drops("flood"), 4000);
    EXPECT_EQ(line.drops("modest"), 0);
}

TEST(Migration, FlowsThatChangeClassOneAfterAnotherKeepTheirOrder) {
    const Json rules = Json::parse(R"([{"bulk-after": "40kb"}])");
    Random random{2};
    for (const std::string mode : {"triple-isolate", "flowblind", "flows queues 8", "srchost"}) {
        SCOPED_TRACE(mode);
        Line line{"bandwidth 5mbit diffserv4 interplanetary memlimit 100mb " + mode,
                  {.rules = pipeline::RuleSet::of(config::parse_rules(rules, "rules").parsed, 1)}};
        send_mixed_flows(line.in_random_bursts(random.next()), 0ms, 80ms, random);
        EXPECT_THAT(line.sent(), SizeIs(8000));
        EXPECT_EQ(line.sent().back()->tin_dscp, pipeline::tin_dscp::bulk);
        expect_no_flow_reordered(line);
    }
}

}  // namespace cakewire::testing
