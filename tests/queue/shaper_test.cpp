#include "support/test.hpp"

namespace cakewire::testing {
namespace {

/// At 8 Mbit/s a byte takes a microsecond.
std::int64_t cost_of(const Bytes& frame, const std::string& framing) {
    return Line{"bandwidth 8mbit " + framing}.send(2, frame).departures().at(1) / 1us;
}

}  // namespace

TEST(Framing, CountsOverheadThenMpuThenCells) {
    EXPECT_EQ(cost_of(udp().size(1500), ""), 1514);
    EXPECT_EQ(cost_of(udp().size(1500), "raw overhead 4"), 1518);
    EXPECT_EQ(cost_of(udp().size(1500), "overhead -64"), 1436);
    EXPECT_EQ(cost_of(udp().size(40), "ethernet"), 84);
    EXPECT_EQ(cost_of(udp().size(56), "pppoe-llcsnap"), 2 * 53);
    EXPECT_EQ(cost_of(udp().size(57), "pppoe-llcsnap"), 3 * 53);
    EXPECT_EQ(cost_of(udp().size(98), "pppoe-ptm"), 128 + 2);
    EXPECT_EQ(cost_of(udp().size(99), "pppoe-ptm"), 129 + 3);
    EXPECT_EQ(cost_of(udp().size(28), "overhead 0 mpu 49 atm"), 2 * 53);
    EXPECT_EQ(cost_of(udp().size(28), "overhead -64"), 0);
}

TEST(Framing, PaddingAndTagsCountOnlyInRawMode) {
    const Frame small = tcp().inside({Layer::vlan, Layer::mpls}).padded_to(68);
    EXPECT_EQ(cost_of(small, "overhead 0"), 40);
    EXPECT_EQ(cost_of(small, "raw"), 68);
}

TEST(Framing, AnUnreadableFrameIsShapedAndLeavesUnchanged) {
    const Bytes junk = ethernet(0x0800, Bytes(100, 0xff));
    EXPECT_EQ(cost_of(junk, "overhead 0"), 100);
    EXPECT_EQ(Line{"wash"}.send(junk).sent().at(0)->bytes, junk);
}

TEST(Shaper, IdleTimeEarnsNoBurst) {
    for (const std::string discipline : {"cake", "afvq", "drr-lds", "fifo"}) {
        Line line{discipline + " bandwidth 12mbit overhead 0"};
        line.at(10s).send(3, udp().size(1500));
        EXPECT_THAT(line.departures(), ElementsAre(10s, 10s + 1ms, 10s + 2ms));
    }
}

TEST(Shaper, AnEmptyQueueDoesNotEndTheWait) {
    Line line{"bandwidth 12mbit overhead 0"};
    line.send(udp().size(1500)).at(100us).send(udp());
    EXPECT_THAT(line.departures(), ElementsAre(0ms, 1ms));
}

TEST(Shaper, UnlimitedSendsAtOnce) {
    Line line{"unlimited"};
    line.at(1s).send(1000, udp().size(1500));
    EXPECT_THAT(line.departures(), AllOf(SizeIs(1000), Each(1s)));
}

TEST(Shaper, CatchesUpByAtMost5msAfterAStall) {
    Line line{"bandwidth 12mbit overhead 0 interplanetary"};
    line.send(100, udp().size(1500)).stall(1s);
    EXPECT_EQ(std::ranges::count(line.departures(), 1s), 1 + 5);
}

TEST(Shaper, ABlockedPortEarnsNoBurstAtAll) {
    Line line{"bandwidth 12mbit overhead 0 interplanetary"};
    line.send(4, udp().size(1500)).block(5s);
    EXPECT_THAT(line.departures(), ElementsAre(0s, 5s, 5s + 1ms, 5s + 2ms));
}

TEST(Shaper, ANewRateCutsShortTheWaitAlreadyBegun) {
    Line line{"bandwidth 8kbit overhead 0"};
    line.send(2, udp().size(1500)).at(500ms).set("bandwidth 100mbit");
    EXPECT_THAT(line.departures(), ElementsAre(0s, 500ms + 80us));
}

TEST(Shaper, AMonthOfIdlenessChangesNothing) {
    constexpr Duration month = 31 * 24h;
    Line line{"bandwidth 100gbit overhead 0"};
    line.send(50, udp().size(1250)).at(month).send(3, udp().size(1250), "later");
    EXPECT_THAT(line.departures("later"), ElementsAre(month, month + 100ns, month + 200ns));
}

TEST(Ingress, DropsSpendTheLinksTimeButAtMostAThird) {
    const auto delivered = [](double offered, const std::string& mode) {
        return Line{"bandwidth 10mbit lan " + mode}.stream(offered, 4s, udp().size(1500)).mbit("", 2s, 4s);
    };
    EXPECT_THAT(delivered(30, "egress"), within_percent(1, 10));
    EXPECT_THAT(delivered(30, "ingress"), within_percent(2, 10.0 * 2 / 3));
}

TEST(Ingress, DropsNeverSilenceTheLink) {
    for (const double offered : {10.5, 12.0, 30.0}) {
        Line line{"bandwidth 10mbit dual-dsthost ingress"};
        line.stream(offered, 8s, udp().size(1400)).stream(0.04, 8s, udp().size(200).to(2), "light");
        EXPECT_LE(line.worst_delay("light"), 7ms) << offered;
    }
}

TEST(Ingress, TheWholeRateIsBackSoonAfterAFlood) {
    Line line{"bandwidth 1mbit lan ingress"};
    line.stream(10, 10s, udp().size(1500))
        .at(10s)
        .stream(0.9, 20s, udp().size(1500).port(2).ecn(ect0), "later");
    EXPECT_THAT(line.mbit("later", 25s, 30s), within_percent(2, 0.9));
    EXPECT_LE(line.sent("later").back()->delay(), 20ms);
}

TEST(Upkeep, AFloodOfOneKindCostsNoOtherKindAnything) {
    const std::map<std::string, Bytes> kinds{
        {"ARP", arp()}, {"LCP", lcp_echo()}, {"DHCP", dhcp_request()}, {"IGMP", igmp_report()}};
    for (const auto& [flooded, flood] : kinds) {
        Line line{"bandwidth 1mbit flowblind"};
        line.stream(2, 3s, udp().size(600)).stream(0.3, 3s, flood);
        for (const auto& [name, frame] : kinds) {
            for (int step = 1; step < 10 && name != flooded; ++step)
                line.at(step * 300ms).send(frame, "other");
        }
        EXPECT_THAT(line.sent("other"), SizeIs(27)) << flooded;
        EXPECT_LE(line.worst_delay("other"), 15ms) << flooded;
    }
}

TEST(Upkeep, FloodsOfSeveralKindsShareTheSixteenthEvenly) {
    Line line{"bandwidth 1600kbit"};
    line.stream(2, 4s, udp().size(1000))
        .stream(0.5, 4s, arp(), "arp")
        .stream(0.1, 4s, dhcp_request(), "dhcp");
    for (const char* label : {"arp", "dhcp"}) {
        std::size_t bytes = 0;
        for (const Fate* fate : line.sent(label)) {
            if (fate->tin == queue::Ledger::upkeep_tin && fate->came >= 1s) bytes += fate->bytes.size();
        }
        EXPECT_THAT(static_cast<double>(bytes) * 8 / 3e6, within_percent(3, 0.05)) << label;
    }
}

TEST(Counters, FramesThatAreNotIpAreCounted) {
    Bytes cut_short = udp().size(100);
    cut_short.resize(60);
    Line line{"bandwidth 1mbit"};
    line.send(arp()).send(2, ethernet(0x88e5, Bytes(100))).send(cut_short).send(udp()).send(dhcp_request());
    EXPECT_EQ(line.stats().not_ip_packets, 4);
}

TEST(Upkeep, OvertakesAFloodThatFillsTheMemory) {
    Line line{"bandwidth 256kbit pppoe-llcsnap besteffort memlimit 256kb"};
    for (unsigned packet = 0; packet < 20'000; ++packet) {
        line.at(packet * 500us)
            .send(udp().size(600).port(packet % 2000).dscp(packet % 2 * 48).inside({Layer::pppoe}));
    }
    for (int echo = 0; echo < 40; ++echo) line.at(echo * 251ms).send(lcp_echo(), "echo");
    EXPECT_THAT(line.sent("echo"), SizeIs(40));
    EXPECT_LE(line.worst_delay("echo"), 30ms);
}

TEST(Upkeep, GoesFirstInEveryDiscipline) {
    for (const std::string discipline : {"cake", "afvq", "drr-lds", "fifo"}) {
        Line line{discipline + " bandwidth 1mbit"};
        EXPECT_THAT(line.send(3, tcp(), "-").send(arp(), "arp").labels(), ElementsAre("-", "arp", "-", "-"))
            << discipline;
    }
}

TEST(Upkeep, InABurstItDoesNotUseUpTheMemoryLimit) {
    for (const std::string discipline : {"cake", "afvq", "drr-lds", "fifo"}) {
        queue::Engine engine{settings_from(discipline + " bandwidth 1mbit memlimit 5kb").queueing(), 1};
        std::vector<Bytes> frames{arp(), arp(), arp(), udp(), udp(), udp()};
        std::array<wire::Packet, 6> packets{};
        std::vector<wire::Packet*> burst;
        for (Bytes& frame : frames) {
            wire::Packet& packet = packets.at(burst.size());
            wire::Parser{1}.parse(packet, frame, static_cast<std::uint32_t>(frame.size()));
            burst.push_back(&packet);
        }
        engine.enqueue(burst, Instant{});
        EXPECT_EQ(engine.stats().backlog_packets, 3 + 2) << discipline;
        EXPECT_LE(engine.stats().peak_memory, engine.stats().memory_limit);
    }
}

TEST(Upkeep, AFloodOfItGetsASixteenthAheadAndThenOneFlowsShare) {
    Line line{"bandwidth 1600kbit flows"};
    line.stream(3, 4s, arp(), "arp");
    for (unsigned port = 0; port < 4; ++port) line.stream(1, 4s, udp().size(1000).port(port), "data");
    EXPECT_THAT(line.mbit("arp", 1s, 4s), within_percent(3, 0.1 + 1.5 / 5));
    EXPECT_THAT(line.mbit("", 1s, 4s), within_percent(1, 1.6));
}

TEST(Fifo, DropsWhatArrivesWhenItIsFull) {
    Line line{"fifo bandwidth 1mbit limit 3"};
    line.send(6, udp().size(1000));
    EXPECT_THAT(line.numbers(), ElementsAre(0, 1, 2, 3));
    EXPECT_EQ(line.stats().drops(queue::DropReason::queue_limit), 2);
}

}  // namespace cakewire::testing
