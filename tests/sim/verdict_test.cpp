// The ways in which a line can be broken, and that the advice mends each.
#include "owner.hpp"

namespace cakewire::testing {

using sim::Congestion;
using sim::Wrapping;
using ::testing::IsSubsetOf;

enum class Untimed : std::uint8_t { udp, quic, wireguard };

class UntimedLoad : public ::testing::TestWithParam<std::tuple<Untimed, Direction>> {
protected:
    static Direction direction() { return std::get<Direction>(GetParam()); }
    static bool is_udp() { return std::get<Untimed>(GetParam()) == Untimed::udp; }

    static sim::NetworkSettings too_fast() {
        sim::NetworkSettings line = line_with(right_up, right_down);
        line.keywords[direction()] = direction() == Direction::up ? "bandwidth 10mbit" : "bandwidth 40mbit";
        line.modems[direction()].buffer = 600ms;
        return line;
    }

    void start_load() {
        if (is_udp()) {
            flood_mbit_ = &owner_.start_flood(direction(), direction() == Direction::up ? 8 : 30);
        } else {
            const bool is_quic = std::get<Untimed>(GetParam()) == Untimed::quic;
            owner_.add_flows(
                3, {.direction = direction(), .wrapping = is_quic ? Wrapping::quic : Wrapping::wireguard});
        }
        owner_.run_for(30s);
    }

    void expect_advice_to_work() {
        EXPECT_THAT(owner_.follow_advice(), AllOf(Ge(1), Le(2)));
        if (is_udp() && direction() == Direction::down) {
            EXPECT_THAT(owner_.advice(), HasSubstr("Stop it"));
            *flood_mbit_ = 0;
            owner_.run_for(10s);
        }
        EXPECT_THAT(owner_.verdicts_in(20s), stays("working"));
    }

    Owner owner_{too_fast()};
    double* flood_mbit_ = nullptr;
};

INSTANTIATE_TEST_SUITE_P(Verdict, UntimedLoad,
                         ::testing::Combine(::testing::Values(Untimed::udp, Untimed::quic,
                                                              Untimed::wireguard),
                                            ::testing::ValuesIn(both_directions)));

TEST_P(UntimedLoad, ANewServersFirstRoundTripDoesNotHideTheQueue) {
    owner_.add_flow({.direction = Direction::down, .wan_host = 2, .segments = 20});
    owner_.run_for(5s);
    start_load();
    EXPECT_THAT(owner_.verdicts_in(10s), IsSubsetOf({"unmeasured", "one_way"}));
    owner_.start_pings(3, 500ms);
    EXPECT_THAT(owner_.verdicts_in(10s), Not(Contains("working")));
    ASSERT_EQ(owner_.verdict(), "modem_queue");
    EXPECT_EQ(owner_.status()["verdicts"][0]["settings"].size(), 1);
    EXPECT_EQ(owner_.status()["grade"]["letter"], "F");
    expect_advice_to_work();
}

TEST_P(UntimedLoad, ALineThatWasNeverSeenIdleIsNotSaidToWork) {
    start_load();
    owner_.start_pings(3, 500ms);
    EXPECT_THAT(owner_.verdicts_in(1min), Not(Contains("working")));
}

TEST(Verdict, WithoutRoundTripsItCannotTellUntilItMayPing) {
    Owner owner{line_with(right_up, right_down)};
    owner.add_flows(3, {.direction = Direction::down, .wrapping = Wrapping::quic});
    EXPECT_THAT(owner.verdicts_in(20s), IsSubsetOf({"idle", "measuring", "unmeasured"}));
    EXPECT_THAT(owner.advice(), HasSubstr("--ping"));
    EXPECT_TRUE(owner.status()["grade"].is_null());
    owner.box().set_ping({"198.18.0.9"});
    owner.run_for(6s);
    EXPECT_THAT(owner.verdicts_in(20s), stays("working"));
}

TEST(Verdict, APauseInTheLoadGivesTheBaselineThatWasLacking) {
    sim::NetworkSettings far = line_with(right_up, right_down);
    far.round_trip = 300ms;
    Owner owner{far};
    double& mbit = owner.start_flood(Direction::down, 6);
    owner.run_for(5s);
    owner.box().set_ping({"198.18.0.9"});
    owner.run_for(10s);
    EXPECT_THAT(owner.advice(), HasSubstr("Pause the load"));
    mbit = 0;
    owner.run_for(5s);
    owner.start_flood(Direction::down, 6);
    owner.run_for(5s);
    EXPECT_THAT(owner.verdicts_in(20s), stays("working"));
}

TEST(Verdict, NothingAnswersBeyondTheModem) {
    Owner owner{line_with(right_up, right_down)};
    owner.start_pings(1, 1s);
    owner.run_for(10s);
    EXPECT_EQ(owner.verdict(), "working");
    owner.network().answers_ping = [](unsigned /*host*/) { return false; };
    owner.run_for(5s);
    EXPECT_THAT(owner.verdicts_in(5s), Not(Contains("working")));
    EXPECT_THAT(owner.verdicts_in(1min), stays("no_answer"));
    owner.network().answers_ping = [](unsigned /*host*/) { return true; };
    owner.run_for(3s);
    EXPECT_THAT(owner.verdicts_in(10s), stays("working"));
}

TEST(Verdict, WithNoRateItSaysSoAndUnderLoadNamesOne) {
    Owner owner{line_with("", "")};
    owner.start_pings();
    EXPECT_THAT(owner.verdicts_in(10s), stays("no_rate"));
    for (const Direction direction : both_directions) owner.add_flows(3, {direction});
    owner.run_for(20s);
    EXPECT_THAT(owner.verdicts_in(5s), ElementsAre("modem_queue", "no_rate"));
    EXPECT_LE(owner.follow_advice(), 3);
    EXPECT_THAT(owner.verdicts_in(20s), stays("working"));
}

TEST(Verdict, ARateWithoutItsUnitIsTooLow) {
    for (const char* slip : {"bandwidth 18 ingress", "bandwidth 18000 ingress"}) {
        Owner owner{line_with(right_up, slip)};
        owner.start_pings();
        EXPECT_THAT(owner.verdicts_in(10s), AllOf(Contains("rate_too_low"), Not(Contains("working"))));
        EXPECT_EQ(owner.follow_advice(), 1);
        EXPECT_THAT(owner.verdicts_in(10s), stays("working"));
    }
}

TEST(Verdict, ALongQueueOfOurOwnIsAFaultWhereFlowsShareIt) {
    for (const char* up :
         {"fifo limit 250 bandwidth 4.8mbit", "flowblind interplanetary bandwidth 4.8mbit"}) {
        Owner owner{line_with(up, right_down)};
        owner.start_pings();
        owner.add_flows(3, {Direction::up});
        owner.run_for(20s);
        EXPECT_THAT(owner.verdicts_in(10s), stays("own_queue")) << up;
        EXPECT_THAT(owner.status()["grade"]["letter"].get<std::string>(), ::testing::AnyOf("D", "F"));
        EXPECT_EQ(owner.follow_advice(), 1);
        EXPECT_THAT(owner.verdicts_in(10s), stays("working"));
        EXPECT_EQ(owner.status()["grade"]["letter"], "A+");
    }
}

TEST(Verdict, AFloodInAQueueOfItsOwnIsNoFault) {
    Owner owner{line_with(right_up, right_down)};
    owner.start_pings();
    owner.start_flood(Direction::up, 8);
    owner.run_for(5s);
    EXPECT_THAT(owner.verdicts_in(30s), stays("working"));
}

TEST(Verdict, AQueueThatHasStoodForLongDoesNotBecomeTheBaseline) {
    for (const Duration buffer : {120ms, 600ms}) {
        Owner owner{{{"bandwidth 1.3mbit", "bandwidth 3mbit"}, 30ms, {{.mbit = 1, .buffer = buffer}, {4}}}};
        owner.start_pings(1, 500ms);
        owner.start_flood(Direction::up, 1.2);
        owner.run_for(10s);
        EXPECT_THAT(owner.verdicts_in(25min), stays("modem_queue"));
        EXPECT_LE(owner.follow_advice(), 2);
        EXPECT_THAT(owner.verdicts_in(10s), stays("working"));
    }
}

TEST(Verdict, AStarvedLcoreIsTheLimitAndNotTheModem) {
    for (const Direction direction : both_directions) {
        Owner owner{line_with(right_up, right_down)};
        owner.start_pings();
        owner.add_flows(3, {direction});
        bool is_starved = true;
        owner.network().events().every(200ms, [&] {
            if (is_starved) owner.box().stall(100ms);
        });
        owner.run_for(6s);
        EXPECT_THAT(owner.verdicts_in(30s), stays("cpu_limit"));
        is_starved = false;
        owner.run_for(6s);
        EXPECT_THAT(owner.verdicts_in(10s), stays("working"));
    }
}

TEST(Verdict, OneComputerWithManyFlowsIsNoRouter) {
    for (const auto& [hop_limit, code] :
         {std::pair{64U, "working"}, {128U, "working"}, {63U, "one_address"}}) {
        Owner owner{line_with(right_up, right_down)};
        owner.start_pings();
        owner.add_flows(40, {.direction = Direction::up, .hop_limit = hop_limit});
        owner.run_for(10s);
        EXPECT_THAT(owner.verdicts_in(10s), stays(code));
    }
}

TEST(Verdict, ABusyLineIsNotIdleEvenAtFirst) {
    Owner owner{line_with(right_up, right_down)};
    EXPECT_EQ(owner.status()["verdicts"][0]["code"], "idle");
    owner.add_flow({Direction::up});
    for (int look = 0; look < 60; ++look) {
        owner.run_for(100ms);
        EXPECT_THAT(owner.status()["verdicts"][0]["code"].get<std::string>(),
                    ::testing::AnyOf("measuring", "working"));
    }
    EXPECT_EQ(owner.verdict(), "working");
}

TEST(Verdict, TheAdviceDoesNotFlipBetweenDirections) {
    for (const std::uint64_t seed : {1U, 2U, 3U}) {
        sim::NetworkSettings line = line_with("bandwidth 7mbit", "bandwidth 28mbit ingress");
        line.seed = seed;
        Owner owner{line};
        owner.start_pings();
        for (const Direction direction : both_directions) owner.add_flows(3, {direction});
        owner.run_for(10s);
        PerDirection<bool> named{};
        for (int second = 0; second < 60; ++second) {
            owner.run_for(1s);
            ASSERT_EQ(owner.verdict(), "modem_queue");
            const PerDirection<bool> concerns = owner.network().snapshot().verdicts.front().concerns;
            EXPECT_TRUE((concerns.up || !named.up) && (concerns.down || !named.down)) << second;
            named = concerns;
        }
        EXPECT_LE(owner.follow_advice(), 3);
        EXPECT_THAT(owner.verdicts_in(20s), stays("working"));
    }
}

TEST(Verdict, UnderAutorateTheAdviceIsToLowerItsFloor) {
    for (const char* down :
         {"ingress autorate 30mbit 60mbit", "ingress bandwidth 150mbit autorate-ingress"}) {
        Owner owner{line_with(right_up, down)};
        owner.start_pings();
        owner.add_flows(3, {Direction::down});
        owner.run_for(20s);
        ASSERT_THAT(owner.verdicts_in(10s), stays("modem_queue"));
        EXPECT_THAT(owner.advice(), AllOf(HasSubstr("set down autorate"), Not(HasSubstr("bandwidth"))));
        EXPECT_EQ(owner.follow_advice(), 1);
        EXPECT_THAT(owner.verdicts_in(30s), stays("working"));
    }
}

TEST(Verdict, UnderFollowModemTheAdviceIsToLowerItsPart) {
    Owner owner{line_with(right_up, right_down)};
    config::Warnings none;
    std::uint64_t percent = 99;
    owner.network().events().every(2s, [&] {
        owner.box().control().follow_modem({.source = "snmp",
                                            .heard = owner.network().now(),
                                            .sync = {{6'000'000}, {20'000'000}},
                                            .rates = {{60'000 * percent}, {18'000'000}}},
                                           none);
    });
    owner.start_pings();
    owner.add_flows(3, {Direction::up});
    owner.run_for(20s);
    const std::string advice = owner.advice();
    ASSERT_THAT(advice, HasSubstr("follow-modem `--up "));
    percent = std::stoul(advice.substr(advice.find("--up ") + 5));
    owner.run_for(20s);
    EXPECT_THAT(owner.verdicts_in(10s), stays("working"));
}

TEST(HealthyHour, ALoadedLineWorksThroughout) {
    for (const std::string autorate : {"", " autorate 200kbit 6mbit"}) {
        Owner owner{{{"bandwidth 950kbit" + autorate, "bandwidth 2700kbit ingress" + autorate},
                     40ms,
                     {{1}, {3}},
                     1,
                     3ms}};
        for (const Direction direction : both_directions) owner.add_flows(2, {direction});
        owner.run_for(10s);
        EXPECT_THAT(owner.verdicts_in(1h), stays("working")) << autorate;
        EXPECT_EQ(owner.status()["grade"]["letter"], "A");
    }
}

TEST(HealthyHour, ALightlyUsedLineRaisesNoFault) {
    sim::NetworkSettings line = line_with(right_up, right_down);
    line.jitter = 8ms;
    Owner owner{line};
    Random random{1};
    std::set<std::string> codes;
    for (const Instant end = owner.network().now() + 1h; owner.network().now() < end;) {
        owner.add_flows(1 + random.below(4),
                        {.direction = random.below(4) == 0 ? Direction::up : Direction::down,
                         .congestion = random.below(3) == 0 ? Congestion::paced : Congestion::cubic,
                         .lan_host = 1 + random.below(3),
                         .wan_host = 1 + random.below(200),
                         .segments = 2U << random.below(9),
                         .wrapping = random.below(3) == 0 ? Wrapping::quic : Wrapping::none});
        codes.merge(owner.verdicts_in(1s * (1 + random.below(12))));
    }
    EXPECT_THAT(codes,
                AllOf(Contains("working"), IsSubsetOf({"working", "idle", "measuring", "unmeasured"})));
}

}  // namespace cakewire::testing
