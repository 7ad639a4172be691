#include "cakewire/base/set_associative.hpp"
#include "cakewire/queue/memory.hpp"
#include "support/test.hpp"

namespace cakewire::testing {
namespace {

/// Each DSCP offers more than the whole line.
std::vector<double> tin_rates(const std::string& mode, const std::vector<unsigned>& code_points) {
    Line line{"bandwidth 16mbit interplanetary memlimit 64mb " + mode};
    for (const unsigned dscp : code_points)
        line.stream(17, 1s, udp().size(1000).dscp(dscp), std::to_string(dscp));
    std::vector<double> rates;
    rates.reserve(code_points.size());
    for (const unsigned dscp : code_points) rates.push_back(line.mbit(std::to_string(dscp), 200ms, 1s));
    return rates;
}

std::string tin_of(const std::string& mode, unsigned dscp) {
    const queue::Stats stats = Line{mode}.send(udp().dscp(dscp)).stats();
    return std::string{
        std::ranges::find(stats.tins, 1, [](const auto& tin) { return tin.counters.packets; })->name};
}

/// The six flows of the CAKE paper, from two hosts to four.
void expect_host_shares(const std::string& mode, const std::array<double, 6>& weights) {
    constexpr std::array<std::pair<unsigned, unsigned>, 6> hosts{
        {{1, 1}, {1, 2}, {1, 3}, {1, 3}, {2, 3}, {2, 4}}};
    Line line{"bandwidth 10mbit interplanetary memlimit 64mb " + mode};
    for (unsigned flow = 0; flow < 6; ++flow) {
        line.stream(6, 2s, udp().size(1000).port(flow).from(hosts.at(flow).first).to(hosts.at(flow).second),
                    std::to_string(flow));
    }
    const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
    for (unsigned flow = 0; flow < 6; ++flow) {
        EXPECT_THAT(line.mbit(std::to_string(flow), 500ms, 2s),
                    within_percent(6, 10 * weights.at(flow) / total))
            << mode << " " << flow;
    }
}

}  // namespace

TEST(Tins, EachGetsItsShareAndBestEffortTheRest) {
    const auto about = [](double mbit) { return within_percent(3, mbit); };
    EXPECT_THAT(tin_rates("diffserv3", {8, 0, 46}), ElementsAre(about(1), about(11), about(4)));
    EXPECT_THAT(tin_rates("diffserv4", {8, 0, 34, 46}), ElementsAre(about(1), about(3), about(8), about(4)));
    EXPECT_THAT(tin_rates("diffserv4", {8}), ElementsAre(about(16)));
    EXPECT_THAT(tin_rates("precedence", {56, 48, 0})[0], about(16 * std::pow(7.0 / 8, 7)));
    EXPECT_THAT(tin_rates("diffserv8", {48, 46, 0})[1], about(16 * std::pow(7.0 / 8, 6)));
}

TEST(Tins, CodePointsMapAsInLinux) {
    EXPECT_EQ(tin_of("diffserv3", 1), "Bulk");
    EXPECT_EQ(tin_of("diffserv3", 34), "Best Effort");
    EXPECT_EQ(tin_of("diffserv3", 4), "Voice");
    EXPECT_EQ(tin_of("diffserv4", 4), "Video");
    EXPECT_EQ(tin_of("diffserv4", 32), "Voice");
    EXPECT_EQ(tin_of("diffserv8", 0), "Tin 2");
    EXPECT_EQ(tin_of("diffserv8", 16), "Tin 5");
    EXPECT_EQ(tin_of("precedence", 47), "Tin 5");
    EXPECT_EQ(tin_of("besteffort", 46), "Tin 0");
}

TEST(Tins, BorrowingBuildsNoDebt) {
    Line line{"bandwidth 16mbit interplanetary memlimit 64mb"};
    line.stream(17, 2s, udp().size(1000).dscp(46), "voice").at(1s).stream(17, 1s, udp().size(1000));
    EXPECT_THAT(line.mbit("voice", 1010ms, 1210ms), within_percent(3, 4));
}

TEST(Tins, WithoutARateTheyShareByWeight) {
    Line line{"unlimited diffserv3 interplanetary"};
    line.stall(1s).send(2000, udp().size(500), "best").send(2000, udp().size(500).dscp(46), "voice");
    const auto labels = line.labels();
    EXPECT_NEAR(static_cast<double>(std::count(labels.begin(), labels.begin() + 1000, "voice")), 1000.0 / 5,
                10);
}

TEST(Tins, WashClearsTheDscpAfterClassifyingAndKeepsEcn) {
    Line line{"bandwidth 1mbit wash"};
    line.send(2, udp().size(1000), "best").send(udp().dscp(46).ecn(ect1), "voice");
    EXPECT_THAT(line.labels(), ElementsAre("best", "voice", "best"));
    EXPECT_EQ(line.sent("voice").at(0)->bytes, Bytes{udp().ecn(ect1)});
}

TEST(Flows, ShareBytesEvenlyWhateverTheirPacketSize) {
    Line line{"bandwidth 10mbit flows interplanetary memlimit 64mb"};
    line.stream(8, 2s, udp().size(1500).port(1), "large")
        .stream(8, 2s, udp().size(200).port(2), "small")
        .stream(2, 2s, udp().size(700).port(3), "modest");
    EXPECT_THAT(line.mbit("modest", 500ms, 2s), within_percent(2, 2));
    EXPECT_THAT(line.mbit("large", 500ms, 2s), within_percent(2, 4));
    EXPECT_THAT(line.mbit("small", 500ms, 2s), within_percent(2, 4));
}

TEST(Flows, ASparseFlowWaitsForOnePacketAtMost) {
    Line line{"bandwidth 12mbit overhead 0 flows interplanetary"};
    for (unsigned port = 0; port < 32; ++port) line.stream(0.5, 2s, udp().size(1500).port(port));
    line.at(1s).stream(0.01, 1s, udp().size(100).port(99), "sparse");
    EXPECT_LE(line.worst_delay("sparse"), 1ms);
}

TEST(Flows, EightInOneSetDoNotCollideAndTheNinthDoes) {
    Line line{"bandwidth 1mbit besteffort queues 8"};
    for (unsigned port = 0; port < 9; ++port) line.at(port * 1us).send(2, udp().size(1000).port(port));
    EXPECT_EQ(line.until(7us).stats().tins[0].counters.way_collisions, 0);
    EXPECT_EQ(line.until(8us).stats().tins[0].counters.way_collisions, 2);
}

TEST(Flows, TheVectorSearchOfASetAgreesWithThePortableOne) {
    Random random{5};
    for (int trial = 0; trial < 10'000; ++trial) {
        const auto tag = [&] { return random.below(4) * 0x7fff8001U; };
        TagSet set;
        std::ranges::generate(set.tags, tag);
        const std::uint32_t wanted = tag();
        ASSERT_EQ(set.matches(wanted), set.portable_matches(wanted));
    }
}

TEST(Hosts, EachModeSharesAsThePaperSays) {
    expect_host_shares("flowblind", {1, 1, 1, 1, 1, 1});
    expect_host_shares("flows", {1, 1, 1, 1, 1, 1});
    expect_host_shares("hosts", {2, 2, 1, 1, 2, 2});
    for (const char* mode : {"srchost", "dual-srchost"}) expect_host_shares(mode, {1, 1, 1, 1, 2, 2});
    for (const char* mode : {"dsthost", "dual-dsthost"}) expect_host_shares(mode, {3, 3, 1, 1, 1, 3});
    expect_host_shares("triple-isolate", {3, 3, 3, 3, 4, 6});
}

TEST(Hosts, MoreFlowsThanTheQuantumHasBytesStillGetOneShare) {
    Line line{"bandwidth 2mbit dual-srchost interplanetary memlimit 64mb queues 8192"};
    for (unsigned port = 0; port < 450; ++port) line.send(30, udp().size(100).port(port), "crowd");
    line.send(12'000, udp().size(100).from(2), "one");
    EXPECT_THAT(line.mbit("one", 1s, 9s), within_percent(3, 1));
}

TEST(Hosts, AQuantumIsDividedByTheLoadOfItsOwnRound) {
    // Seven of a host's flows end after two packets each. From then on its last flow must get a whole share
    // at once.
    Line line{"bandwidth 1mbit overhead 0 dual-srchost interplanetary"};
    line.send(30, udp().size(1500), "stays").send(3000, udp().size(100).from(2), "other");
    for (unsigned port = 1; port <= 7; ++port) line.send(2, udp().size(100).port(port));
    const std::vector<std::string> order = line.labels();
    const auto second = std::find(order.begin() + 1, order.end(), "stays");
    // Its first packet costs 15 of the other host's, and the seven flows that left took 14 from the same
    // share.
    EXPECT_LE(std::count(order.begin(), second, "other"), 15 + 14 + 3);
}

TEST(Hosts, ManyFlowsInStepDoNotHoldUpAnotherHost) {
    for (const char* mode : {"dual-srchost", "dual-dsthost", "triple-isolate"}) {
        Line line{"bandwidth 10mbit memlimit 64mb " + std::string{mode}};
        line.send(1000, udp().size(1500).ecn(ect0).from(2).to(2), "one");
        for (unsigned port = 0; port < 16; ++port) line.send(60, udp().size(1500).ecn(ect0).port(port));
        EXPECT_THAT(line.mbit("one", 200ms, 2s), within_percent(2, 5)) << mode;
        const std::vector<Duration> times = line.departures("one");
        // A frame takes 1.2 ms, so all 16 in a row would take 19.
        for (std::size_t index = 100; index < 800; ++index)
            ASSERT_LT(times.at(index + 1) - times.at(index), 5ms) << mode;
    }
}

TEST(Hosts, ManyFlowsInStepDoNotHoldUpAHostThatComesBackFromAPause) {
    for (const char* mode : {"dual-srchost", "dual-dsthost", "triple-isolate"}) {
        for (const Duration gap : {11ms, 17ms, 23ms, 50ms}) {
            Line line{"bandwidth 10mbit memlimit 64mb " + std::string{mode}};
            for (unsigned port = 0; port < 16; ++port) line.send(120, udp().size(1500).ecn(ect0).port(port));
            // As TCP sends after a loss: two packets for each ACK, and its queue empties in between.
            for (Duration time = 0ms; time < 2s; time += gap)
                line.at(time).send(2, udp().size(1500).from(2).to(2), time < 200ms ? "early" : "pairs");
            // A frame takes 1.2 ms. Beyond the target, COBALT would take the wait for the flow's own queue.
            EXPECT_LT(line.worst_delay("pairs"), 5ms) << mode << ", every " << gap / 1ms << " ms";
        }
    }
}

TEST(Hosts, PacedFlowsShareTheirHostsQuantumToo) {
    Line line{"bandwidth 10mbit dual-srchost interplanetary memlimit 64mb"};
    line.send(4000, udp().size(1500).from(2), "one");
    // Four flows ask for 6 Mbit/s. Given a whole quantum each, none would ever queue, and so become bulk.
    for (unsigned count = 0; count < 2000; ++count)
        line.at(count * 2ms).send(udp().size(1500).port(count % 4));
    EXPECT_THAT(line.mbit("one", 500ms, 3500ms), within_percent(2, 5));
}

TEST(Memory, TheLimitFollowsTheRateBetweenItsBounds) {
    EXPECT_EQ(queue::memory_limit(settings_from("bandwidth 1mbit").queueing()).bytes, 4 << 20);
    EXPECT_EQ(queue::memory_limit(settings_from("bandwidth 200mbit").queueing()).bytes, 10'000'000);
    EXPECT_EQ(queue::memory_limit(settings_from("bandwidth 10tbit rtt 3600s").queueing()).bytes, 15'503'360);
    EXPECT_EQ(queue::memory_limit(settings_from("unlimited").queueing()).bytes, 15'503'360);
}

TEST(Memory, DropsComeFromTheHeadOfTheLongestQueueInAnyTin) {
    Line line{"bandwidth 1mbit interplanetary memlimit " + std::to_string(10 * queue::buffer_bytes)};
    line.send(udp().size(1500).port(9))
        .send(7, udp().size(1000).dscp(46), "long")
        .send(5, udp().size(1000), "short");
    EXPECT_THAT(line.numbers("long"), ElementsAre(3, 4, 5, 6, 7));
    EXPECT_EQ(line.drops("short"), 0);
}

TEST(Memory, AQueueThatHasDrainedIsNoLongerTheLongest) {
    Line line{"bandwidth 10mbit interplanetary memlimit " + std::to_string(20 * queue::buffer_bytes)};
    line.send(20, udp().size(1500).port(1))
        .at(1s)
        .send(3, udp().size(100).port(1), "was longest")
        .send(25, udp().size(100).port(2), "is");
    EXPECT_EQ(line.drops("was longest"), 0);
    EXPECT_EQ(line.drops("is"), 7);
}

}  // namespace cakewire::testing
