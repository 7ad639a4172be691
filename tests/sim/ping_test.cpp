// When the box pings, how it copes with its hosts, and what autorate does without them.
#include "owner.hpp"

namespace cakewire::testing {

class Pinging : public ::testing::Test {
protected:
    void download(sim::Wrapping wrapping, std::uint32_t segments = UINT32_MAX) {
        owner_.add_flows(3, {.direction = Direction::down, .segments = segments, .wrapping = wrapping});
    }

    std::uint64_t pings_in(Duration length, std::size_t host = 0) {
        const std::uint64_t before = owner_.status()["ping"][host]["sent"];
        owner_.run_for(length);
        return owner_.status()["ping"][host]["sent"].get<std::uint64_t>() - before;
    }

    Json autorate() { return owner_.status()["down"]["autorate"]; }
    double mbit() { return autorate()["rate_bps"].get<double>() / 1e6; }

    void expect_to_follow_a_fall() {
        owner_.network().modem(Direction::down).set_mbit(8);
        owner_.run_for(15s);
        EXPECT_THAT(mbit(), AllOf(Ge(4), Le(9.5)));
        EXPECT_THAT(owner_.verdicts_in(20s), Not(Contains("modem_queue")));
    }

    Owner owner_{line_with(right_up, "bandwidth 18mbit ingress autorate 2mbit 40mbit")};
};

TEST_F(Pinging, OnlyWhileTheLineIsLoadedAndGivesTooFewRoundTrips) {
    owner_.box().set_ping({"198.18.0.9"});
    owner_.start_hidden_pings();
    EXPECT_EQ(pings_in(20s), 0);
    download(sim::Wrapping::quic, 5000);
    EXPECT_THAT(pings_in(5s), AllOf(Ge(80), Le(100)));
    owner_.run_for(15s);
    EXPECT_EQ(pings_in(20s), 0);
    download(sim::Wrapping::none);
    owner_.run_for(3s);
    EXPECT_EQ(pings_in(30s), 0);
}

TEST_F(Pinging, WithoutAHostAutorateSaysThatItIsBlindAndSinceWhen) {
    owner_.run_for(20s);
    EXPECT_FALSE(autorate()["blind"]);
    download(sim::Wrapping::wireguard);
    owner_.run_for(30s);
    EXPECT_TRUE(autorate()["blind"]);
    EXPECT_THAT(autorate()["reason"].get<std::string>(), HasSubstr("blind"));
    EXPECT_NEAR(autorate()["reason_age_ms"].get<double>(), 30'000, 1000);
    EXPECT_EQ(mbit(), 18);
    owner_.box().set_ping({"198.18.0.9"});
    owner_.run_for(3s);
    EXPECT_FALSE(autorate()["blind"]);
    expect_to_follow_a_fall();
}

TEST_F(Pinging, AnotherHostTakesOverFromOneThatFallsSilent) {
    owner_.box().set_ping({"198.18.0.8", "198.18.0.9"});
    download(sim::Wrapping::quic);
    owner_.run_for(10s);
    owner_.network().answers_ping = [](unsigned host) { return host != 8; };
    owner_.run_for(10s);
    EXPECT_EQ(owner_.status()["ping"][0]["state"], "silent");
    EXPECT_LE(pings_in(20s), 6);
    expect_to_follow_a_fall();
}

TEST_F(Pinging, WhileTheOnlyHostIsSilentTheRateStays) {
    owner_.box().set_ping({"198.18.0.9"});
    download(sim::Wrapping::quic);
    owner_.run_for(10s);
    owner_.network().answers_ping = [](unsigned /*host*/) { return false; };
    owner_.run_for(15s);
    const double held = mbit();
    EXPECT_GE(held, 17);
    EXPECT_TRUE(autorate()["blind"]);
    EXPECT_THAT(owner_.advice(), HasSubstr("198.18.0.9 does not answer"));
    owner_.run_for(1min);
    EXPECT_EQ(mbit(), held);
    owner_.network().answers_ping = [](unsigned /*host*/) { return true; };
    owner_.run_for(10s);
    EXPECT_EQ(owner_.status()["ping"][0]["state"], "answering");
    expect_to_follow_a_fall();
}

TEST_F(Pinging, AHostThatLimitsItsRateIsSentLittleMoreThanItAnswers) {
    constexpr double answers_per_second = 4;
    owner_.network().answers_ping = [this, tokens = 5.0, last = Instant{}](unsigned /*host*/) mutable {
        tokens = std::min(tokens + answers_per_second * to_seconds(owner_.network().now() - last), 5.0);
        last = owner_.network().now();
        if (tokens < 1) return false;
        tokens -= 1;
        return true;
    };
    owner_.box().set_ping({"198.18.0.9"});
    download(sim::Wrapping::quic);
    owner_.run_for(20s);
    EXPECT_THAT(pings_in(20s), AllOf(Ge(20 * 3), Le(20 * 5)));
    EXPECT_EQ(owner_.status()["ping"][0]["state"], "limited");
    expect_to_follow_a_fall();
}

TEST(AutorateUnderLoad, FindsTheBaselineThoughTheModemWasFullBeforeTheFirstPing) {
    for (const Direction direction : both_directions) {
        for (const bool is_flood : {false, direction == Direction::up}) {
            sim::NetworkSettings line = line_with(right_up, right_down);
            line.keywords[direction] = "bandwidth 40mbit autorate 1mbit 60mbit";
            Owner owner{line};
            sim::Probes& pings = owner.start_hidden_pings();
            if (is_flood) owner.start_flood(direction, 30);
            owner.add_flows(3, {.direction = direction, .wrapping = sim::Wrapping::wireguard});
            owner.run_for(30s);
            owner.box().set_ping({"198.18.0.9"});
            owner.run_for(30s);
            pings.added = {};
            EXPECT_THAT(owner.verdicts_in(30s), ElementsAre("working")) << name_of(direction) << is_flood;
            EXPECT_LT(pings.added_ms(95), 30) << name_of(direction) << is_flood;
        }
    }
}

}  // namespace cakewire::testing
