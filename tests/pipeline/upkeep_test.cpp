// Link upkeep on a link that has subscribers, and beside forgeries.
#include "support/subscribers.hpp"
#include "support/tunnels.hpp"

namespace cakewire::testing {
namespace {

/// Of 10.0.0.1, going up.
std::map<std::string, Bytes> routers_hellos() {
    return {{"BFD", udp().to_port(3784).size(52).hops(255)},
            {"OSPF", Frame{89}.size(64).hops(1)},
            {"LDP", udp().to_port(646).size(62).hops(1)},
            {"BGP", tcp().to_port(179).size(59).hops(1)}};
}

config::Link link_with_walk_ins(const std::string& keys) {
    return link_of(R"("plans": {"walk-in": {"up": "200kbit"}}, "unlisted": "walk-in", )" + keys);
}

void expect_prompt_hellos(Line& line, const std::string& what) {
    EXPECT_THAT(line.sent("hello"), SizeIs(20)) << what;
    for (const Fate* fate : line.sent("hello")) EXPECT_EQ(fate->tin, queue::Ledger::upkeep_tin) << what;
    EXPECT_LT(line.worst_delay("hello"), 10ms) << what;
}

void plan_hellos(Line& line, const Bytes& hello, Duration start = 0s) {
    for (int step = 0; step < 20; ++step) line.at(start + step * 100ms).send(hello, "hello");
}

}  // namespace

TEST(SubscribersUpkeep, ARouterOnAPlanKeepsItsSessionsUnderAFlood) {
    for (const auto& [name, hello] : routers_hellos()) {
        for (const char* link : {R"("up": "bandwidth 10mbit")", R"("up": "unlimited")"}) {
            Line line{link_with_walk_ins(link), Direction::up};
            for (unsigned packet = 0; packet < 1000; ++packet)
                line.at(packet * 2ms).send(udp().size(1400).port(packet).dscp(46));
            plan_hellos(line, hello);
            expect_prompt_hellos(line, name);
        }
    }
}

TEST(SubscribersUpkeep, NoKindGoesPastACapAtMoreThan64Kilobits) {
    const std::map<std::string, Bytes> forgeries{
        {"BFD", udp().to_port(3784).size(1000).hops(255)},
        {"BGP", tcp().port(179).size(1000).hops(1)},
        {"DHCP", dhcp_request().size(1000)},
        {"ARP", arp() + Bytes(900)},
        {"IS-IS", ethernet(1000, Bytes{0xfe, 0xfe, 3, 0x83} + Bytes(996))}};
    const config::Link link = link_of(R"("up": "bandwidth 100mbit",
        "subscribers": [{"name": "flat", "addresses": ["vlan 5"], "up": "10kbit"}])");
    for (const auto& [name, frame] : forgeries) {
        Line line{link, Direction::up};
        line.stream(1, 10s, tagged({5}, frame), "forged").until(10s);
        EXPECT_THAT(line.mbit("forged", 2s, 10s), AllOf(Ge(0.062), Le(0.076))) << name;
    }
}

TEST(SubscribersUpkeep, AllOfThemTogetherTakeASixteenthAndNoneOfTheRouters) {
    Line line{link_with_walk_ins(R"("up": "bandwidth 4mbit", "infrastructure": ["10.0.0.1"])"),
              Direction::up};
    for (unsigned host = 2; host < 100; ++host)
        line.stream(0.06, 2s, udp().from(host).to_port(3784).size(300).hops(255), "forged");
    plan_hellos(line, routers_hellos().at("BFD"));
    EXPECT_THAT(line.sent("hello"), SizeIs(20));
    for (const Fate* fate : line.sent("hello")) EXPECT_EQ(fate->tin, queue::Ledger::upkeep_tin);
    std::size_t bytes = 0;
    for (const Fate* fate : line.sent("forged")) {
        if (fate->tin == queue::Ledger::upkeep_tin && fate->came >= 1s) bytes += fate->bytes.size();
    }
    EXPECT_THAT(static_cast<double>(bytes) * 8 / 1e6, within_percent(5, 4.0 / 16));
}

TEST(SubscribersUpkeep, ASessionCanStartInAFloodOfLongForgeriesFromANeighbour) {
    for (const auto& [name, hello] : routers_hellos()) {
        Line line{link_with_walk_ins(R"("up": "bandwidth 10mbit")"), Direction::up};
        for (unsigned packet = 0; packet < 3000; ++packet)
            line.at(packet * 1ms).send(udp().port(2000 + packet % 500).to_port(3784).size(1400).hops(255));
        plan_hellos(line, hello, 1s);
        expect_prompt_hellos(line, name);
    }
}

/// The parameter is the hop limit with which the forgeries arrive.
class ForgedUpkeep : public ::testing::TestWithParam<std::uint8_t> {};

TEST_P(ForgedUpkeep, PushesOutNoneOfTheRoutersOwn) {
    const auto forged_like = [](Bytes hello, unsigned sender) {
        hello.at(22) = GetParam();
        wire::store16(&hello.at(32), 2 + sender);
        return hello;
    };
    for (const auto& [name, hello] : routers_hellos()) {
        for (const char* keys : {R"("infrastructure": ["10.0.0.1"])", R"("infrastructure": [])"}) {
            for (const unsigned senders : {1U, 300U, 60'000U}) {
                Line line{link_with_walk_ins(R"("up": "bandwidth 10mbit", )" + std::string{keys}),
                          Direction::up};
                for (unsigned packet = 0; packet < 4000; ++packet)
                    line.at(150ms + packet * 450us).send(forged_like(hello, packet % senders));
                plan_hellos(line, hello);
                expect_prompt_hellos(line, name + keys + std::to_string(senders));
            }
        }
    }
}

INSTANTIATE_TEST_SUITE_P(Upkeep, ForgedUpkeep, ::testing::Values(1, 255));

}  // namespace cakewire::testing
