// Longer round trips: whether our traffic, other traffic or the route is blamed, and what is advised.
#include "owner.hpp"

namespace cakewire::testing {

using ::testing::IsSubsetOf;

/// 2 Mbit/s up and 8 down at 20 ms, well shaped, with a ping.
class SlowLine : public Owner {
public:
    explicit SlowLine(Duration buffer = 400ms, const std::string& more = "", std::uint64_t seed = 1)
        : Owner{{{"bandwidth 1.85mbit " + more, "bandwidth 7.2mbit ingress " + more},
                 20ms,
                 {{.mbit = 2, .buffer = buffer}, {.mbit = 8, .buffer = buffer}},
                 seed}} {
        start_pings();
        run_for(3s);
    }

    void load_both_ways() {
        for (const Direction direction : both_directions) add_flows(3, {direction});
        run_for(20s);
    }

    /// Transfers of a device that is on the modem's own Wi-Fi.
    void load_round_box(Direction direction, std::uint32_t segments = UINT32_MAX) {
        add_flows(
            3, {.direction = direction, .wan_host = 7, .segments = segments, .goes_round_box = {true, true}});
    }
};

struct Overshoot {
    Direction direction;
    const char* keywords;
    Duration buffer;

    friend std::ostream& operator<<(std::ostream& stream, const Overshoot& overshoot) {
        return stream << overshoot.keywords << ", " << overshoot.buffer / 1ms << " ms";
    }
};

class StandingQueue : public ::testing::TestWithParam<Overshoot> {};

INSTANTIATE_TEST_SUITE_P(
    Verdict, StandingQueue,
    ::testing::Values(Overshoot{Direction::down, "bandwidth 15mbit autorate 15mbit 40mbit", 400ms},
                      Overshoot{Direction::down, "bandwidth 9mbit autorate 8.5mbit 40mbit", 180ms},
                      Overshoot{Direction::up, "bandwidth 4mbit autorate 3mbit 10mbit", 400ms},
                      Overshoot{Direction::up, "bandwidth 20mbit autorate 20mbit 40mbit", 250ms},
                      Overshoot{Direction::down, "bandwidth 80mbit", 400ms}));

TEST_P(StandingQueue, NeverBecomesTheBaseline) {
    SlowLine line{GetParam().buffer};
    line.load_both_ways();
    ASSERT_EQ(line.verdict(), "working");
    line.box().set(GetParam().direction, GetParam().keywords);
    EXPECT_THAT(line.verdicts_in(15s), IsSubsetOf({"measuring", "modem_queue"}));
    EXPECT_THAT(line.verdicts_in(2min), stays("modem_queue"));
    EXPECT_THAT(line.grades_in(30s), IsSubsetOf({"C", "D", "F"}));
    EXPECT_EQ(line.follow_advice(), 1);
    EXPECT_THAT(line.verdicts_in(10s), stays("working"));
}

TEST(StandingQueues, AutorateDoesNotExplainAwayTheOtherDirections) {
    SlowLine line{180ms};
    line.box().set(Direction::down, "autorate 1mbit 20mbit");
    line.load_both_ways();
    line.box().set(Direction::up, "bandwidth 4mbit");
    line.run_for(15s);
    EXPECT_THAT(line.verdicts_in(1min), stays("modem_queue"));
    EXPECT_THAT(line.advice(), HasSubstr("set up bandwidth"));
}

TEST(StandingQueues, OneThatAutorateCannotDrainIsNoFirstBaseline) {
    Owner owner{{{"bandwidth 1.85mbit", "ingress autorate 15mbit 40mbit"},
                 20ms,
                 {{2}, {.mbit = 8, .buffer = 400ms}}}};
    owner.add_flows(6, {.direction = Direction::down, .wrapping = sim::Wrapping::wireguard});
    owner.run_for(20s);
    owner.start_pings();
    EXPECT_THAT(owner.verdicts_in(2min), Not(Contains("working")));
}

TEST(StandingQueues, NewServersDoNotHideOneAfterTheLineHasSlowed) {
    SlowLine line{600ms};
    line.add_flows(3, {Direction::down});
    line.run_for(10s);
    line.network().modem(Direction::down).set_mbit(0.6);
    line.run_for(2s);
    EXPECT_NE(line.verdict(), "working");
    EXPECT_THAT(line.grades_in(4s), IsSubsetOf({"D", "F"}));
    for (unsigned server = 20; server < 25; ++server) {
        line.start_pings(server, 200ms);
        EXPECT_THAT(line.verdicts_in(5s), stays("modem_queue"));
    }
    EXPECT_EQ(line.follow_advice(), 1);
    EXPECT_THAT(line.verdicts_in(10s), Not(Contains("modem_queue")));
}

TEST(StandingQueues, OursInBothDirectionsAreNotTakenForOtherTraffic) {
    for (const std::uint64_t seed : {1U, 2U}) {
        Owner owner{{{"bandwidth 10mbit", "bandwidth 80mbit"}, 20ms, {{1}, {8}}, seed}};
        owner.start_pings();
        for (const Direction direction : both_directions) owner.add_flows(3, {direction});
        owner.run_for(6s);
        EXPECT_THAT(owner.verdicts_in(1min), stays("modem_queue")) << seed;
    }
}

TEST(StandingQueues, OneOfOurAcksIsOurs) {
    Owner owner{
        {{"bandwidth 500kbit", "bandwidth 14mbit ingress"}, 20ms, {{.mbit = 0.25, .buffer = 400ms}, {16}}}};
    owner.start_pings();
    owner.add_flows(3, {Direction::down});
    owner.run_for(10s);
    EXPECT_THAT(owner.verdicts_in(20s), stays("modem_queue"));
}

TEST(Routes, ALongerOneIsLearntAndNotBlamedOnTheModem) {
    for (const char* autorate : {"", "autorate 500kbit 20mbit"}) {
        for (const Direction direction : both_directions) {
            SlowLine line{400ms, autorate};
            line.load_both_ways();
            line.network().lengthen_route(direction, direction == Direction::up ? 70ms : 120ms);
            line.run_for(30s);
            EXPECT_THAT(line.verdicts_in(20s), stays("working")) << autorate << name_of(direction);
            EXPECT_THAT(line.grades_in(5s), IsSubsetOf({"A+", "A"})) << autorate << name_of(direction);
        }
    }
}

TEST(Routes, OnALightlyUsedLineALongerOneIsNoFault) {
    for (const double mbit : {0.0, 1.0}) {
        SlowLine line;
        line.start_flood(Direction::down, mbit);
        line.run_for(10s);
        line.network().lengthen_route(Direction::down, 80ms);
        EXPECT_THAT(line.verdicts_in(30s), IsSubsetOf({"working", "measuring", "distant_delay"})) << mbit;
        EXPECT_THAT(line.verdicts_in(10s), stays("working")) << mbit;
    }
}

TEST(Advice, FollowsAChangeAtOnceAndOffersNoSecondCut) {
    for (const Direction direction : both_directions) {
        SlowLine line{1s};
        line.box().set(direction, direction == Direction::up ? "bandwidth 4mbit" : "bandwidth 15mbit");
        line.add_flows(3, {direction});
        line.run_for(20s);
        const std::string keywords = line.status()["verdicts"][0]["settings"].at(name_of(direction));
        line.box().set(direction, keywords);
        EXPECT_EQ(line.status()["verdicts"][0]["code"], "measuring");
        EXPECT_TRUE(line.status()["grade"].is_null());
        EXPECT_THAT(line.verdicts_in(25s), ElementsAre("measuring", "working")) << name_of(direction);
    }
}

TEST(Advice, IsStillGivenWhileAScriptKeepsChangingTheRate) {
    SlowLine line;
    line.add_flows(3, {Direction::down});
    line.network().events().every(500ms, [&line, is_high = false]() mutable {
        is_high = !is_high;
        line.box().set(Direction::down, is_high ? "bandwidth 16mbit" : "bandwidth 15mbit");
    });
    line.run_for(20s);
    EXPECT_THAT(line.verdicts_in(70s), stays("modem_queue"));
}

enum class OwnLoad : std::uint8_t { none, stream, call, opposite, opposite_quic };

class RoundTheBox : public ::testing::TestWithParam<std::tuple<Direction, OwnLoad>> {};

INSTANTIATE_TEST_SUITE_P(Verdict, RoundTheBox,
                         ::testing::Combine(::testing::ValuesIn(both_directions),
                                            ::testing::Values(OwnLoad::none, OwnLoad::stream, OwnLoad::call,
                                                              OwnLoad::opposite)));
INSTANTIATE_TEST_SUITE_P(WithoutTimestamps, RoundTheBox,
                         ::testing::Values(std::tuple{Direction::up, OwnLoad::opposite_quic}));

TEST_P(RoundTheBox, IsNamedAndNoCutIsAdvised) {
    const auto [direction, own] = GetParam();
    SlowLine line;
    if (own == OwnLoad::stream) line.start_flood(Direction::down, 0.9);
    if (own == OwnLoad::call) line.start_flood(Direction::up, 0.3);
    if (own == OwnLoad::opposite) line.add_flows(2, {reverse_of(direction)});
    if (own == OwnLoad::opposite_quic)
        line.add_flows(2, {.direction = reverse_of(direction), .wrapping = sim::Wrapping::quic});
    line.run_for(10s);
    line.load_round_box(direction, direction == Direction::up ? 5000 : 20'000);
    const std::set<std::string> at_first = line.verdicts_in(15s);
    // Without timestamps, it takes some seconds to clear the direction that carries data.
    EXPECT_TRUE(own == OwnLoad::opposite_quic || !at_first.contains("modem_queue"));
    line.start_pings(9, 200ms);
    EXPECT_THAT(line.verdicts_in(45s), stays("unseen_traffic"));
    EXPECT_THAT(line.grades_in(5s), IsSubsetOf({"C", "D", "F"}));
    const Json verdict = line.status()["verdicts"][0];
    EXPECT_THAT(verdict["finding"].get<std::string>(), HasSubstr("goes round this box"));
    EXPECT_FALSE(verdict.contains("settings"));
    line.run_for(1min);
    EXPECT_THAT(line.verdicts_in(5s), stays("working"));
}

TEST(TrafficRoundTheBox, StaysAFaultForLongAndUnderAutorate) {
    for (const char* autorate : {"", "autorate 500kbit 20mbit"}) {
        SlowLine line{400ms, autorate};
        if (*autorate != '\0') line.add_flows(2, {Direction::down});
        line.run_for(10s);
        line.load_round_box(Direction::up);
        line.run_for(20s);
        EXPECT_THAT(line.verdicts_in(*autorate == '\0' ? 12min : 2min), stays("unseen_traffic")) << autorate;
        EXPECT_GE(line.box().setup(Direction::down).queueing.shaper.bandwidth, Rate{5'000'000});
    }
}

TEST(TrafficRoundTheBox, BesideOursInOneDirectionLeadsToNoDeepCut) {
    for (const Direction direction : both_directions) {
        SlowLine line;
        line.add_flow({direction});
        line.run_for(10s);
        for (int device = 0; device < 3; ++device) line.load_round_box(direction);
        for (int second = 0; second < 60; ++second) {
            line.run_for(1s);
            const Json settings = line.status()["verdicts"][0].value("settings", Json::object());
            const Rate advised = settings_from(settings.value(name_of(direction), "")).shaper.bandwidth;
            const Rate present = line.box().setup(direction).queueing.shaper.bandwidth;
            EXPECT_TRUE(!advised.limited() || advised > present.times(0.4)) << settings << second;
        }
        EXPECT_THAT(line.status()["verdicts"][0].dump(), HasSubstr("round this box")) << name_of(direction);
    }
}

/// 4 Mbit/s up and 10 down at 20 ms, with one steady TCP stream.
class StreamingLine : public Owner {
public:
    StreamingLine(Direction direction, double mbit, const std::string& more)
        : Owner{{{"bandwidth 3.5mbit " + more, "bandwidth 9mbit ingress " + more}, 20ms, {{4}, {10}}}} {
        box().set_ping({"198.18.0.9"});
        run_for(3s);
        add_flow(
            {.direction = direction, .between_segments = from_seconds(wire::standard_mtu * 8e-6 / mbit)});
        run_for(15s);
    }

    void load_round_box(Direction direction) {
        add_flows(2, {.direction = direction, .wan_host = 7, .goes_round_box = {true, true}});
    }
};

class BesideAStream : public ::testing::TestWithParam<std::tuple<Direction, double, const char*>> {};

INSTANTIATE_TEST_SUITE_P(TrafficRoundTheBox, BesideAStream,
                         ::testing::Combine(::testing::ValuesIn(both_directions),
                                            ::testing::Values(0.2, 0.5, 1.0),
                                            ::testing::Values("", "autorate 2mbit 12mbit")));

TEST_P(BesideAStream, IsNamedAndNoCutIsToBeSavedEvenAfterARestart) {
    const auto [direction, mbit, more] = GetParam();
    StreamingLine line{direction, mbit, more};
    EXPECT_EQ(line.verdict(), "working");
    line.load_round_box(direction);
    EXPECT_THAT(line.verdicts_in(20s), Not(Contains("modem_queue")));
    EXPECT_THAT(line.verdicts_in(20s), stays("unseen_traffic"));
    line.box().restart();
    for (int second = 0; second < 60; ++second) {
        line.run_for(1s);
        ASSERT_THAT(line.advice(), Not(HasSubstr("--save"))) << second;
    }
}

TEST(TrafficRoundTheBox, AThinStreamThatStartsWithItIsNotBlamed) {
    Owner owner{{{"bandwidth 3.5mbit", "bandwidth 9mbit ingress"}, 20ms, {{4}, {10}}}};
    owner.start_pings();
    owner.add_flow({.direction = Direction::down, .between_segments = 60ms});
    owner.add_flows(2, {.direction = Direction::down, .wan_host = 7, .goes_round_box = {true, true}});
    EXPECT_THAT(owner.verdicts_in(10s), Not(Contains("modem_queue")));
    EXPECT_THAT(owner.verdicts_in(30s), stays("unseen_traffic"));
}

TEST(Advice, ADeepCutIsNotToBeSavedAndStillMendsARateThatIsFarTooHigh) {
    for (const auto& [mbit, up] :
         {std::pair{0.5, "bandwidth 5mbit"}, {0.4, "bandwidth 8mbit"}, {4.0, "bandwidth 100mbit"}}) {
        Owner owner{{{up, right_down}, 20ms, {{mbit}, {20}}}};
        owner.start_pings();
        owner.add_flows(2, {Direction::up});
        owner.run_for(20s);
        EXPECT_THAT(owner.advice(), AllOf(HasSubstr("without saving"), Not(HasSubstr("--save")))) << up;
        EXPECT_EQ(owner.follow_advice(), 1) << up;
        EXPECT_THAT(owner.verdicts_in(10s), stays("working")) << up;
    }
}

TEST(Advice, ForTheWayUpStaysUnderWhatTheLineCarries) {
    for (const Duration buffer : {300ms, 1000ms, 2000ms}) {
        Owner owner{{{"bandwidth 8mbit", right_down}, 20ms, {{.mbit = 4, .buffer = buffer}, {20}}}};
        owner.start_pings();
        owner.add_flows(2, {Direction::up});
        owner.run_for(5s);
        for (int second = 0; second < 60; ++second) {
            owner.run_for(1s);
            const Rate advised =
                settings_from(owner.status()["verdicts"][0]["settings"].at("up")).shaper.bandwidth;
            EXPECT_THAT(advised.bits_per_second, AllOf(Ge(3'000'000), Le(3'800'000)))
                << buffer / 1ms << " " << second;
        }
        EXPECT_THAT(owner.advice(), HasSubstr("--save"));
    }
}

TEST(TrafficRoundTheBox, ShowsWhenACutLeavesTheQueue) {
    for (const Direction direction : both_directions) {
        SlowLine line;
        line.add_flows(3, {direction});
        line.run_for(10s);
        line.load_round_box(direction);
        line.run_for(30s);
        EXPECT_LE(line.follow_advice(), 2) << name_of(direction);
        EXPECT_THAT(line.verdicts_in(10s), stays("unseen_traffic")) << name_of(direction);
    }
}

}  // namespace cakewire::testing
