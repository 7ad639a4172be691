#include "support/collisions.hpp"
#include "support/test.hpp"
#include "support/tunnels.hpp"

namespace cakewire::testing {
namespace {

Line ruled(const std::string& keywords, std::shared_ptr<pipeline::RuleSet> rule_set,
           Direction going = Direction::up) {
    return Line{keywords, {std::move(rule_set)}, going};
}

bool matches(const std::string& conditions, const Bytes& frame, Direction going = Direction::up) {
    const auto rule_set = rules_of("{" + conditions + "}");
    ruled("", rule_set, going).send(frame).sent();
    return rule_set->hits(rule_set->rules().front(), going) == 1;
}

/// As diffserv4 numbers them.
enum TinNumber : std::uint8_t { best_effort, bulk, video, voice };

std::vector<unsigned> tins_of(Line& line) {
    std::vector<unsigned> tins;
    for (const Fate* fate : line.sent()) tins.push_back(fate->tin);
    return tins;
}

}  // namespace

TEST(Rules, EachConditionTellsPacketsApart) {
    const Frame tagged = udp().inside({Layer::vlan, Layer::pppoe});
    const std::vector<std::tuple<std::string, Bytes, Bytes>> cases{
        {R"("lan": "10.0.0.0/30")", udp().from(3), udp().from(4)},
        {R"("wan": ["192.0.2.1", "198.18.0.9"])", udp().to(9), udp().to(8)},
        {R"("lan": "::/0")", udp().ipv6(), udp()},
        {R"("wan": "0.0.0.0/0")", udp(), udp().ipv6()},
        {R"("vlan": 7)", tagged, udp()},
        {R"("vlan": 0)", udp(), tagged},
        {R"("protocol": ["TCP", 47])", tcp(), udp()},
        {R"("lan-port": "1000-1002")", tagged.port(1002), udp().port(1003)},
        {R"("wan-port": "0-65535")", udp(), udp().fragment(0x2000)},
        {R"("dscp": "af11-af13")", udp().dscp(12), udp().dscp(16)},
        {R"("protocol": "udp", "wan-port": 5001)", udp(), tcp()},
        {"", udp(), arp()}};
    for (const auto& [conditions, taken, left] : cases) {
        EXPECT_TRUE(matches(conditions, taken)) << conditions;
        EXPECT_FALSE(matches(conditions, left)) << conditions;
    }
}

TEST(Rules, AFlowThatSharesAnothersHashDoesNotGetItsRule) {
    const auto [first, second] = colliding_flows([](const wire::Packet& packet) { return packet.flow_hash; });
    const std::string address = wire::FlowKey::of(Parsed{first}).source.to_string();
    Line line = ruled("diffserv4", rules_of(R"({"tin": "voice", "lan": ")" + address + R"("})"));
    EXPECT_THAT(tins_of(line.send(first).send(second)), ElementsAre(voice, best_effort));
}

TEST(Rules, RepliesDoNotInheritFromAFlowThatSharesHalfTheirFingerprint) {
    const auto rule_set = rules_of(R"({"tin": "inherit"})");
    const auto [first, second] = colliding_flows(
        [&](const wire::Packet& packet) { return rule_set->fingerprint(wire::FlowKey::of(packet)) >> 32U; });
    ruled("diffserv4", rule_set).send(first.dscp(46)).sent();
    Line down = ruled("diffserv4", rule_set, Direction::down);
    EXPECT_THAT(tins_of(down.send(first.reversed()).send(second.reversed())),
                ElementsAre(voice, best_effort));
}

TEST(Rules, TheLanSideIsTheSameSideBothWays) {
    EXPECT_TRUE(matches(R"("lan": "10.0.0.1", "wan-port": 5001)", udp().reversed(), Direction::down));
    EXPECT_FALSE(matches(R"("direction": "up")", udp(), Direction::down));
    EXPECT_TRUE(matches(R"("mac": "02:00:00:00:00:01")", udp()));
    EXPECT_FALSE(matches(R"("mac": "02:00:00:00:00:01")", udp(), Direction::down));
    EXPECT_TRUE(matches(R"("mac": "02-00-00-00-00-02")", udp(), Direction::down));
}

TEST(Rules, TheIndexFindsWhatReadingInOrderWould) {
    Random random{1};
    const auto some_range = [&](unsigned count) {
        const unsigned first = random.below(count);
        return std::to_string(first) + "-" +
               std::to_string(std::min(first + random.below(count / 8), count - 1));
    };
    Json list;
    while (list.size() < 300)
        list.push_back(
            {{"lan-port", Json::array({some_range(200), some_range(200)})}, {"dscp", some_range(64)}});
    const pipeline::RuleSet rule_set{config::parse_rules(list, "rules").parsed, 1};
    for (int trial = 0; trial < 2000; ++trial) {
        const Uint128 port = random.below(220);
        const Uint128 dscp = random.below(64);
        const auto first = std::ranges::find_if(rule_set.rules(), [&](const pipeline::Rule& rule) {
            return rule.condition(pipeline::MatchField::lan_port).covers(pipeline::Range{port, port}) &&
                   rule.condition(pipeline::MatchField::dscp).covers(pipeline::Range{dscp, dscp});
        });
        ASSERT_EQ(rule_set.first_match({0, 0, 0, 0, 0, 17, port, 0, dscp}),
                  first == rule_set.rules().end() ? nullptr : &*first);
    }
}

TEST(Rules, ATinLeavesTheFrameAloneAndADscpIsWritten) {
    Line line =
        ruled("diffserv4", rules_of(R"({"lan-port": 1, "tin": "video"}, {"set-dscp": "ef", "dscp": 8})"));
    line.send(udp().port(1).dscp(8)).send(udp().dscp(8).ecn(ect0)).send(udp());
    EXPECT_THAT(tins_of(line), ElementsAre(video, voice, best_effort));
    EXPECT_EQ(line.sent().at(0)->bytes, Bytes{udp().port(1).dscp(8)});
    EXPECT_EQ(line.sent().at(1)->bytes, Bytes{udp().dscp(46).ecn(ect0)});
}

TEST(Rules, RepliesInheritTheClassOfTheFlowThatLeft) {
    const auto rule_set =
        rules_of(R"({"direction": "down", "tin": "inherit"}, {"lan-port": 1, "tin": "voice"})");
    ruled("diffserv4", rule_set).send(udp().port(1)).send(udp().port(2).dscp(34)).sent();
    Line down = ruled("diffserv4", rule_set, Direction::down);
    for (const unsigned port : {1U, 2U, 3U}) down.send(udp().port(port).dscp(8).reversed());
    EXPECT_THAT(tins_of(down), ElementsAre(voice, video, best_effort));
}

TEST(Rules, ALongFlowSinksToBulkWithoutBeingReordered) {
    for (const char* mode : {"triple-isolate", "flowblind", "flows queues 8"}) {
        Line line = ruled(std::string{"bandwidth 10mbit diffserv4 interplanetary "} + mode,
                          rules_of(R"({"protocol": "tcp", "bulk-after": "100kb"})"));
        for (unsigned port = 0; port < 12; ++port) line.send(20, udp().port(port).size(1000));
        line.stream(20, 200ms, tcp().size(1000), "long").at(150ms).send(tcp().port(2), "short");
        EXPECT_TRUE(std::ranges::is_sorted(line.numbers("long"))) << mode;
        EXPECT_EQ(line.sent("long").back()->tin, bulk);
        EXPECT_EQ(line.sent("short").at(0)->tin, best_effort);
        EXPECT_EQ(line.drops() + line.stats().backlog_packets, 0);
    }
}

TEST(Rules, TheyChangeUnderABacklogWithNothingLostOrReordered) {
    Line line{"bandwidth 5mbit diffserv4 interplanetary"};
    for (const char* label : {"1", "2", "3"})
        line.stream(3, 1s, udp().port(static_cast<unsigned>(std::stoi(label))).size(500), label);
    const std::array<const char*, 4> lists{R"({"lan-port": 1, "tin": "voice"}, {"tin": "bulk"})", "",
                                           R"({"lan-port": 2, "set-dscp": 34})", R"({"bulk-after": 3000})"};
    for (std::size_t step = 0; step < 20; ++step)
        line.at(step * 50ms).set_rules(rules_of(lists.at(step % 4)));
    for (const char* label : {"1", "2", "3"}) EXPECT_TRUE(std::ranges::is_sorted(line.numbers(label)));
    EXPECT_EQ(line.stats().sent_packets, line.stats().received);
    for (const Fate* fate : line.sent("1")) ASSERT_EQ(fate->bytes, Bytes{udp().port(1).size(500)});
}

TEST(Rules, TheyMatchThePacketInATunnelOrTheTunnelItself) {
    const Frame inner = udp().from(5).to_port(5060).dscp(46);
    for (const auto& [name, wrap] : tunnels()) {
        EXPECT_TRUE(matches(R"("lan": "10.0.0.5", "wan-port": 5060, "dscp": "ef")", wrap(inner))) << name;
        EXPECT_FALSE(matches(R"("wan-port": 5061)", wrap(inner))) << name;
    }
    EXPECT_TRUE(matches(R"("protocol": "gre", "lan": "10.0.0.70")", in_gre(inner)));
    EXPECT_TRUE(matches(R"("wan-port": 4789)", in_vxlan(inner)));
    EXPECT_FALSE(matches(R"("protocol": "gre", "lan": "10.0.0.5")", in_gre(inner)));
    Line line =
        ruled("diffserv4", rules_of(R"({"wan-port": 1, "tin": "voice"}, {"protocol": "gre", "tin": "bulk"},
                                               {"protocol": "udp", "tin": "video"})"));
    EXPECT_THAT(tins_of(line.send(in_gre(udp().to_port(1))).send(in_gre(udp()))), ElementsAre(voice, bulk));
}

}  // namespace cakewire::testing
