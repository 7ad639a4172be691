// Subscribers behind a router's NAT, and under autorate.
#include <fmt/core.h>

#include <utility>

#include "cakewire/config/conntrack.hpp"
#include "cakewire/config/conntrack_copy.hpp"
#include "owner.hpp"

namespace cakewire::testing {

/// A tablet at 192.168.1.5 downloads through a router whose own address is 10.0.0.1.
class BehindNat : public ::testing::Test {
protected:
    BehindNat() {
        owner_.add_flow({.direction = Direction::down, .hop_limit = 63});
        owner_.run_for(6s);
        warnings_ = owner_.box().change_subscribers(
            R"("subscribers": [{"name": "tablet", "addresses": ["192.168.1.5"], "down": "1mbit"}])");
    }

    void set_nat() {
        for (const Direction direction : both_directions) owner_.box().set(direction, "nat");
    }

    /// Does as `nat-feed` does, until `is_feeding_` is cleared. The router lists its table once.
    void start_feed() {
        const std::string line =
            "tcp 6 431999 ESTABLISHED src=192.168.1.5 dst=198.18.0.1 sport=40000 dport=5001 "
            "src=198.18.0.1 dst=10.0.0.1 sport=5001 dport=2000 [ASSURED] mark=0 use=1";
        copy_.add(line);
        owner_.network().events().every(500ms, [this, epoch = Instant{}]() mutable {
            if (!is_feeding_) return;
            pipeline::NatTable& table = owner_.box().control().nat_table();
            table.feed({}, owner_.network().now());
            if (std::exchange(epoch, table.fed_since()) == table.fed_since()) return;
            for (const std::string& kept : copy_.lines())
                table.feed(config::parse_conntrack(kept).value(), owner_.network().now());
        });
    }

    void expect_cap_to_hold() {
        owner_.run_for(3s);
        EXPECT_NEAR(owner_.measure_mbit(10s).at(0), 0.9, 0.15);
    }

    Owner owner_{{{"bandwidth 950kbit", "bandwidth 3.6mbit ingress"}, 30ms, {{1}, {4}}}};
    config::Warnings warnings_;
    config::ConntrackCopy copy_;
    bool is_feeding_ = true;
};

TEST_F(BehindNat, ACapThatDoesNothingIsAFaultUntilItHolds) {
    EXPECT_THAT(warnings_, ElementsAre(HasSubstr("nat-feed")));
    owner_.run_for(4s);
    EXPECT_THAT(owner_.verdicts_in(10s), stays("behind_nat"));
    EXPECT_THAT(owner_.status()["verdicts"].dump(),
                AllOf(Not(HasSubstr("192.168")), Not(HasSubstr("tablet"))));
    EXPECT_EQ(owner_.follow_advice(), 1);
    EXPECT_THAT(owner_.verdicts_in(10s), stays("behind_nat"));
    EXPECT_THAT(owner_.advice(), HasSubstr("cakewire nat-feed"));
    start_feed();
    expect_cap_to_hold();
    EXPECT_THAT(owner_.verdicts_in(10s), stays("working"));
    owner_.box().set(Direction::down, "nonat");
    owner_.run_for(4s);
    EXPECT_THAT(owner_.verdicts_in(10s), stays("behind_nat"));
}

TEST_F(BehindNat, ARouterThatDoesNotTranslateIsNoFault) {
    owner_.box().change_subscribers(R"("subscribers": [{"name": "tablet", "addresses": ["10.0.0.5"]}])");
    owner_.run_for(4s);
    EXPECT_THAT(owner_.verdicts_in(10s), stays("working"));
}

TEST_F(BehindNat, CapsHoldForARunningFlowAcrossARestart) {
    set_nat();
    start_feed();
    expect_cap_to_hold();
    owner_.box().restart();
    expect_cap_to_hold();
}

TEST_F(BehindNat, CapsHoldForARunningFlowWhileTheFeedIsAway) {
    set_nat();
    start_feed();
    owner_.run_for(2s);
    is_feeding_ = false;
    owner_.run_for(5min);
    expect_cap_to_hold();
    EXPECT_EQ(owner_.verdict(), "behind_nat");
}

TEST(ConntrackCopy, KeepsTheNewestMappingsThatHaveNotEnded) {
    const auto line = [](const char* event, const char* host, unsigned number) {
        return fmt::format(
            "{} udp 17 30 src={} dst=192.0.2.1 sport=1 dport=2 src=192.0.2.1 dst=10.0.0.1 sport={} dport={}",
            event, host, number / 1000, number % 1000);
    };
    config::ConntrackCopy copy;
    for (const unsigned number : {1U, 2U, 3U}) copy.add(line("[NEW]", "192.168.1.5", number));
    copy.add(line("[UPDATE]", "192.168.1.5", 1));
    copy.add(line("[DESTROY]", "192.168.1.5", 2));
    copy.add(line("[DESTROY]", "192.168.1.6", 3));
    copy.add("Welcome to the router");
    EXPECT_THAT(copy.lines(),
                ElementsAre(line("[NEW]", "192.168.1.5", 3), line("[UPDATE]", "192.168.1.5", 1)));
    for (unsigned more = 1; more < pipeline::NatTable::capacity; ++more)
        copy.add(line("", "192.168.1.7", 10 + more));
    const std::vector<std::string> kept = copy.lines();
    EXPECT_EQ(kept.size(), pipeline::NatTable::capacity);
    EXPECT_EQ(kept.front(), line("[UPDATE]", "192.168.1.5", 1));
}

TEST(AutorateWithSubscribers, LengthensRttAfterACutAndThenTakesThatBack) {
    Owner owner{{{"bandwidth 950kbit", "bandwidth 7mbit ingress autorate 500kbit 8mbit"}, 40ms, {{1}, {8}}}};
    owner.box().change_subscribers(
        R"("subscribers": [{"name": "a", "addresses": ["10.0.0.1"], "down": "50mbit"}])");
    const auto rtts = [&] {
        const queue::Settings& settings = owner.box().setup(Direction::down).queueing;
        return std::array{settings.cake()->rtt, settings.roster()->profile_of(queue::first_listed).rtt};
    };
    owner.start_pings();
    owner.add_flows(3, {Direction::down});
    owner.run_for(5s);
    owner.network().modem(Direction::down).set_mbit(2);
    owner.run_for(1s);
    EXPECT_THAT(rtts(), ::testing::Each(::testing::Gt(150ms)));
    owner.network().modem(Direction::down).set_mbit(20);
    owner.run_for(10s);
    EXPECT_THAT(rtts(), ::testing::Each(100ms));
}

}  // namespace cakewire::testing
