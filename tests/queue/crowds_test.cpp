// One host floods the line with many flows, and another stays under its share.
#include "support/test.hpp"

namespace cakewire::testing {
namespace {

struct Flood {
    std::string keywords{};
    unsigned flows = 5000;
    unsigned peers = 7;
    unsigned bytes = 1400;
    double mbit = 20;
    bool is_download = false;
    Duration start = 0s;
    unsigned modest_flows = 1;
};

/// The modest host asks for a third of 5 Mbit/s, from 1 s on, and opens a new flow now and then.
void plan(Line& line, const Flood& flood) {
    constexpr Duration end = 3s;
    const auto facing = [&](const Frame& frame) { return flood.is_download ? frame.reversed() : frame; };
    Random random{1};
    for (Duration time = flood.start; time < end; time += from_seconds(flood.bytes * 8 / flood.mbit / 1e6)) {
        const unsigned flow = random.below(flood.flows);
        line.at(time).send(facing(udp().size(flood.bytes).port(flow).to(1000 + flow % flood.peers)), "flood");
    }
    const Frame modest = udp().from(2).to(2);
    for (unsigned packet = 0; 1s + packet * 5ms < end; ++packet) {
        line.at(1s + packet * 5ms)
            .send(facing(modest.size(1000).port(random.below(flood.modest_flows))), "modest");
        if (packet % 8 == 0) line.send(facing(modest.size(100).port(20'000 + packet)), "modest");
    }
}

void expect_modest_host_unharmed(const Flood& flood, Duration worst_delay = 10ms) {
    Line line{"bandwidth 5mbit " + flood.keywords};
    plan(line, flood);
    SCOPED_TRACE(flood.keywords + ", flows: " + std::to_string(flood.flows));
    line.until(3100ms);
    EXPECT_THAT(line.sent("modest"), SizeIs(450));
    EXPECT_LE(line.worst_delay("modest"), worst_delay);
    EXPECT_GT(line.mbit("", 2s, 3s), flood.keywords.ends_with("ingress") ? 3.3 : 4.99);
}

}  // namespace

TEST(ManyFlows, AModestHostKeepsItsPacketsAndItsDelay) {
    for (const unsigned flows : {30U, 200U, 5000U, 60'000U}) expect_modest_host_unharmed({.flows = flows});
    expect_modest_host_unharmed({.keywords = "dual-srchost"});
    expect_modest_host_unharmed({.keywords = "dual-dsthost ingress", .is_download = true});
    expect_modest_host_unharmed({.modest_flows = 300});
}

TEST(ManyFlows, AlsoWhenAnyTableOverflows) {
    expect_modest_host_unharmed({.keywords = "queues 8 dual-srchost"}, 25ms);
    expect_modest_host_unharmed({.keywords = "queues 64"});
    expect_modest_host_unharmed({.peers = 5000});
    expect_modest_host_unharmed({.peers = 5000, .is_download = true});
}

TEST(ManyFlows, TheMemoryLimitFindsAHostWhoseQueuesAreAllShort) {
    expect_modest_host_unharmed({.flows = 200, .bytes = 64, .mbit = 6});
    expect_modest_host_unharmed({.keywords = "memlimit 200kb"});
}

TEST(ManyFlows, AFloodsStartCostsTheTimeOfTwentyFramesOnce) {
    expect_modest_host_unharmed({.start = 1500ms}, 20 * 2300us);
}

TEST(ManyFlows, ACrowdGetsOneShareAndItsSparseFlowsStillGoFirst) {
    Line line{"bandwidth 10mbit dual-srchost"};
    for (unsigned port = 0; port < 100; ++port) line.stream(0.07, 3s, udp().size(1000).port(port), "crowd");
    line.stream(7, 3s, udp().size(1000).from(2), "single");
    line.at(1s).stream(0.02, 2s, udp().size(100).port(999), "call");
    EXPECT_THAT(line.mbit("single", 1s, 3s), within_percent(2, 5));
    EXPECT_LE(line.worst_delay("call"), 3ms);
}

TEST(ManyFlows, NoFlowIsReorderedByCrowdsRefugesOrChanges) {
    for (std::uint64_t seed = 0; seed < 12; ++seed) {
        SCOPED_TRACE(seed);
        Random random{seed};
        Line line{seed % 2 == 0 ? "bandwidth 3mbit queues 32 memlimit 600kb"
                                : "bandwidth 3mbit queues 8 dual-srchost",
                  seed};
        line.in_random_bursts(seed);
        constexpr unsigned packets = 3000;
        for (unsigned packet = 0; packet < packets; ++packet) {
            // The hosts take turns at being the busy one.
            const unsigned host = random.below(4) == 0 ? random.below(3) : packet / 500 % 3;
            const unsigned flow = host * 100 + random.below(host == packet / 500 % 3 ? 100 : 4);
            line.at(packet / 10 * 7ms)
                .send(udp().size(60 + random.below(600)).from(host).to(flow % 11).port(flow),
                      std::to_string(flow));
        }
        if (seed % 3 == 0) line.at(1s).set("queues 64");
        EXPECT_EQ(line.sent().size() + line.drops(), packets);
        expect_no_flow_reordered(line);
    }
}

}  // namespace cakewire::testing
