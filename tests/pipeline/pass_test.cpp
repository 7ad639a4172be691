// The rule action `pass`, and rules for a device behind NAT.
#include "support/parsed.hpp"
#include "support/test.hpp"

namespace cakewire::testing {
namespace {

std::shared_ptr<pipeline::RuleSet> passing_multicast(const std::string& how) {
    return rules_of(R"({"wan": "224.0.0.0/4", "pass": ")" + how + R"("})");
}

Frame television() { return udp().size(1344).to_network(0xef01); }

/// Tells the table that this frame's flow comes from 192.168.1.5.
void map_to_laptop(pipeline::NatTable& table, const Frame& frame, bool ended = false) {
    const pipeline::NatMapping mapping{wire::FlowKey::of(Parsed{frame}), *wire::Address::parse("192.168.1.5"),
                                       ended};
    table.feed({&mapping, 1}, Instant{1s});
}

}  // namespace

TEST(Pass, AStreamThatGoesFirstLosesNothingAndTheRateHolds) {
    for (const std::string discipline : {"cake dual-srchost memlimit 200kb", "fifo", "afvq", "drr-lds"}) {
        Line line{discipline + " bandwidth 10mbit", {passing_multicast("first")}};
        for (unsigned host = 2; host < 6; ++host) line.stream(3, 2s, udp().size(1500).from(host));
        line.stream(3, 2s, television(), "tv");
        EXPECT_EQ(line.drops("tv"), 0) << discipline;
        EXPECT_LE(line.worst_delay("tv"), 1300us) << discipline;
        EXPECT_THAT(line.mbit("", 1s, 2s), within_percent(0.5, 10)) << discipline;
        EXPECT_EQ(line.stats().passed_packets, line.sent("tv").size());
    }
}

TEST(Pass, WhatIsFreeNeitherWaitsNorCounts) {
    Line line{"bandwidth 1mbit", {passing_multicast("free")}};
    line.stream(2, 2s, udp().size(1000), "data").stream(12, 2s, television(), "tv");
    EXPECT_EQ(line.drops("tv"), 0);
    EXPECT_EQ(line.worst_delay("tv"), 0ms);
    EXPECT_THAT(line.mbit("data", 1s, 2s), within_percent(1, 1));
}

TEST(Pass, AFloodOfItIsBoundedAndUpkeepStillGoesBeforeIt) {
    Line line{"bandwidth 10mbit", {passing_multicast("first")}};
    line.stream(30, 1s, television(), "tv").at(500ms).send(lcp_echo(), "echo");
    EXPECT_LE(line.worst_delay("tv"), 103ms);
    EXPECT_LE(line.worst_delay("echo"), 1100us);
    EXPECT_EQ(line.stats().drops(queue::DropReason::queue_limit), line.drops());

    Line blocked{"memlimit 100kb", {passing_multicast("free")}};
    blocked.block(1s).send(1000, udp()).send(1000, television(), "tv");
    EXPECT_LE(blocked.stats().peak_memory, blocked.stats().memory_limit);
    EXPECT_THAT(blocked.sent("tv"), SizeIs(21));
}

TEST(Pass, AChangeOfTheRulesReordersNoFlow) {
    for (const std::string discipline : {"cake interplanetary", "fifo limit 1000"}) {
        Line line{discipline + " bandwidth 20mbit"};
        line.in_random_bursts(1).stream(25, 160ms, television(), "tv");
        line.at(40ms).set_rules(passing_multicast("first")).at(80ms).set_rules(nullptr);
        line.at(100ms).set_rules(passing_multicast("first")).at(120ms).set_rules(passing_multicast("free"));
        EXPECT_EQ(line.drops(), 0) << discipline;
        EXPECT_EQ(line.sent().back()->delay(), 0ms) << discipline;
        expect_no_flow_reordered(line);
    }
}

TEST(Pass, AFlowThatSinksToBulkPassesNoMore) {
    Line line{"bandwidth 10mbit", {rules_of(R"({"pass": "first", "bulk-after": "10kb"})")}};
    EXPECT_EQ(line.send(20, udp().size(1010)).stats().passed_packets, 10);
}

TEST(RulesBehindNat, LanMatchesTheInnerAddressAndStillTheOuter) {
    for (const Direction going : both_directions) {
        const auto table = std::make_shared<pipeline::NatTable>(1);
        const auto rules = rules_of(R"({"lan": "192.168.1.4/31"}, {"lan": "10.0.0.1"})");
        map_to_laptop(*table, udp().port(1));
        Line line{"nat", {rules, table}, going};
        for (const unsigned port : {1U, 1U, 2U}) {
            const Frame frame = udp().port(port).inside({Layer::vlan, Layer::pppoe});
            line.send(going == Direction::up ? frame : frame.reversed());
        }
        line.sent();
        EXPECT_EQ(rules->hits(rules->rules()[0], going), 2);
        EXPECT_EQ(rules->hits(rules->rules()[1], going), 1);
    }
}

TEST(RulesBehindNat, AFlowTakesItsRuleWhenItsMappingComesAndLosesItWhenThatEnds) {
    for (const std::string action : {R"("tin": "voice")", R"("pass": "first")"}) {
        const auto table = std::make_shared<pipeline::NatTable>(1);
        Line line{"nat bandwidth 1mbit interplanetary",
                  {rules_of(R"({"lan": "192.168.1.5", )" + action + "}"), table}};
        line.stream(2, 300ms, udp().size(500), "laptop");
        line.until(100ms).sent();
        map_to_laptop(*table, udp());
        const unsigned mapped_tin = line.until(200ms).sent().back()->tin;
        map_to_laptop(*table, udp(), true);
        EXPECT_EQ(mapped_tin, action.starts_with("\"tin") ? 2 : queue::Ledger::pass_tin);
        EXPECT_EQ(line.until(1h).sent().back()->tin, 0);
        expect_no_flow_reordered(line);
    }
}

}  // namespace cakewire::testing
