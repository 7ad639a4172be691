// What a subscriber has inside its share, and what its neighbours cannot take from it.
#include "support/subscribers.hpp"

namespace cakewire::testing {
namespace {

/// The subscriber has all of 10.0.0.0/24.
Line one_subscriber(const std::string& settings, const std::string& link = "bandwidth 100mbit") {
    return {
        link_of(fmt::format(
            R"("up": "{}", "subscribers": [{{"name": "home", "addresses": ["10.0.0.0/24"], "up": "{}"}}])",
            link, settings)),
        Direction::up};
}

}  // namespace

TEST(SubscriberCake, FlowsAndHostsShareAsInALinksCake) {
    for (const char* mode : {"flows", "dual-srchost", "dual-dsthost", "triple-isolate", "srchost", "hosts"}) {
        const std::string settings = fmt::format("bandwidth 4mbit interplanetary {}", mode);
        Line ours = one_subscriber(settings);
        Line plain{settings};
        for (Line* line : {&ours, &plain}) {
            line->stream(3, 2s, udp().size(1000).from(1).to(1), "one");
            for (unsigned flow = 0; flow < 6; ++flow)
                line->stream(1, 2s, udp().size(500).from(2).to(2 + flow / 2).port(flow));
            line->until(2s);
        }
        EXPECT_THAT(ours.mbit("one", 300ms, 2s), within_percent(4, plain.mbit("one", 300ms, 2s))) << mode;
    }
}

TEST(SubscriberCake, TinsHaveTheirThresholdsOfTheRateThatItReallyGets) {
    for (const auto& [own, link] :
         {std::pair{"bandwidth 8mbit", "bandwidth 100mbit"}, {"bandwidth 80mbit", "bandwidth 8mbit"}}) {
        Line line = one_subscriber(std::string{own} + " interplanetary", link);
        line.stream(9, 2s, udp().size(1000), "best effort").stream(4, 2s, udp().size(1000).dscp(46), "voice");
        line.stream(2, 2s, udp().size(1000).dscp(8), "bulk").until(2s);
        EXPECT_THAT(line.mbit("voice", 500ms, 2s), within_percent(5, 2)) << own;
        EXPECT_THAT(line.mbit("bulk", 500ms, 2s), within_percent(8, 0.5)) << own;
    }
}

TEST(SubscriberCake, APriorityTinGainsNothingByHavingOnePacketAtATime) {
    Line line = one_subscriber("bandwidth 8mbit interplanetary");
    line.stream(9, 2s, udp().size(1000), "best effort")
        .stream(7, 2s, udp().size(1000).dscp(46), "voice")
        .until(2s);
    EXPECT_THAT(line.mbit("voice", 500ms, 2s), within_percent(5, 2));
}

TEST(SubscriberCake, CobaltsTargetFollowsTheRateThatItReallyGets) {
    // Each packet finds two before it, which is 36 ms at 1 Mbit/s: far above 5 ms, and within four frames.
    for (const auto& [waiting, is_marked] : {std::pair{2U, false}, {8U, true}}) {
        Line line = one_subscriber("bandwidth 100mbit", "bandwidth 1mbit");
        const Frame frame = udp().size(1500).ecn(ect0);
        line.send(waiting, frame).stream(1, 3s, frame);
        EXPECT_EQ(line.marks() > 1, is_marked) << waiting;
    }
}

TEST(SubscriberCake, ItDropsMarksFiltersAndWashesByItsOwnSettings) {
    Line line = one_subscriber("bandwidth 1mbit besteffort ack-filter l4s wash");
    line.stream(1, 1s, udp().size(1000).port(1), "classic")
        .stream(0.6, 1s, udp().size(1000).ecn(ect1).dscp(8), "l4s");
    for (unsigned number = 1; number <= 20; ++number) line.at(500ms).send(tcp().ack(number * 1000), "ack");
    line.send(udp().from(300).dscp(8), "unmatched");
    EXPECT_GT(line.drops("classic"), 5);
    EXPECT_GT(line.marks("l4s"), line.sent("l4s").size() / 2);
    EXPECT_EQ(line.drops("ack"), 18);
    EXPECT_EQ(line.sent("l4s").front()->bytes.at(15) >> 2U, 0);
    EXPECT_EQ(line.sent("unmatched").front()->bytes.at(15) >> 2U, 8);

    Line spared = one_subscriber("nowash", "wash");
    EXPECT_EQ(spared.send(udp().dscp(8)).sent().front()->bytes.at(15) >> 2U, 8);
}

TEST(SubscriberCake, OnlyItsOwnIngressChargesItForDrops) {
    const auto rate_with = [](const char* own, const char* link) {
        Line line = one_subscriber(own, link);
        return line.stream(6, 3s, udp().size(1000)).until(3s).mbit("", 1s, 3s);
    };
    EXPECT_THAT(rate_with("bandwidth 3mbit memlimit 100kb", "bandwidth 100mbit ingress"),
                within_percent(1, 3));
    EXPECT_THAT(rate_with("bandwidth 3mbit memlimit 100kb ingress", "bandwidth 100mbit"),
                within_percent(2, 2));
}

TEST(SubscriberCake, AFloodOfFlowsTakesNoBufferOrQueueFromANeighbour) {
    for (const bool from_many_hosts : {false, true}) {
        Line line{
            link_of(fmt::format(R"("up": "bandwidth 4mbit interplanetary memlimit 500kb", "subscribers": [{},
                                         {{"name": "flood", "addresses": ["10.0.128.0/17"]}}])",
                                subscriber(1))),
            Direction::up};
        for (unsigned flow = 0; flow < 5000; ++flow) {
            const Frame frame = udp().size(500).port(flow);
            line.at(flow * 200us)
                .send(frame.from(32'768 + (from_many_hosts ? flow : 0)))
                .send(frame.from(999));
        }
        for (unsigned port = 0; port < 8; ++port)
            line.at(100ms * port).send(8, udp().size(1500).port(port), "neighbour");
        EXPECT_EQ(line.drops("neighbour"), 0);
        EXPECT_GT(line.drops(), 8000);
        EXPECT_LE(line.stats().peak_memory.bytes, 500 * 1024);
    }
}

TEST(SubscriberCake, OneHostsFloodLeavesItsOtherHostsAlone) {
    Line line = one_subscriber("bandwidth 4mbit memlimit 1mb");
    for (unsigned flow = 0; flow < 5000; ++flow)
        line.at(flow * 200us).send(udp().size(500).port(flow).from(2).to(flow % 50 + 2));
    line.at(0s).stream(1, 1s, udp().size(500), "video").stream(0.05, 1s, udp().size(100).from(3), "call");
    EXPECT_EQ(line.drops("video") + line.drops("call"), 0);
    EXPECT_LT(line.worst_delay("call"), 25ms);
    EXPECT_GT(line.drops(), 3000);
}

TEST(SubscriberCake, MoreSubscribersThanBuffersAreStillHeldToTheirCaps) {
    std::string subscribers = subscriber(1, R"("up": "100kbit")");
    for (unsigned host = 2; host <= 400; ++host) subscribers += "," + subscriber(host);
    Line line{link_of(R"("up": "memlimit 50kb", "subscribers": [)" + subscribers + "]"), Direction::up};
    for (unsigned round = 0; round < 10; ++round) {
        line.at(round * 20ms).send(udp().size(1236), "slow");
        for (unsigned host = 2; host <= 400; ++host)
            line.at(round * 20ms + host * 10us).send(udp().from(host));
        line.at(round * 20ms + 10ms);
    }
    EXPECT_GE(line.departures("slow").back(), 900ms);
    EXPECT_EQ(line.drops(), 0);
}

TEST(SubscriberCake, TheMemoryLimitFollowsTheLinksRate) {
    const auto buffers_at = [](const std::string& link) {
        config::Warnings none;
        const config::Link configuration =
            link_of(fmt::format(R"("up": "{}", "subscribers": [{}])", link, subscriber(1)));
        return config::LinkInForce{configuration, {}, 1, none}.most_memory(Direction::up).bytes /
               queue::buffer_bytes;
    };
    EXPECT_EQ(buffers_at("bandwidth 100mbit"), 6333);
    EXPECT_EQ(buffers_at("bandwidth 10gbit"), 10'000'000'000 / 8 * 30 / 1000 / 1514);
    EXPECT_EQ(buffers_at("bandwidth 400gbit"), (256 << 20) / queue::buffer_bytes);
    EXPECT_EQ(buffers_at("bandwidth 10gbit memlimit 2448000"), 1000);
}

}  // namespace cakewire::testing
