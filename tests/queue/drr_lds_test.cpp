#include "support/test.hpp"

namespace cakewire::testing {
namespace {

/// How long 100 kB from an idle user takes beside 20 busy ones.
Duration download_time(const std::string& savings) {
    Line line{"drr-lds bandwidth 10mbit overhead 0 drop-on-enqueue 5000 savings " + savings};
    for (unsigned user = 1; user <= 20; ++user) line.send(200, udp().size(1250).from(user));
    line.at(2s).send(80, udp().size(1250).from(99), "idle");
    return line.worst_delay("idle");
}

}  // namespace

TEST(DrrLds, UsersShareEvenlyWhateverTheirFlowsSizesOrIpVersion) {
    Line line{"drr-lds bandwidth 9mbit"};
    for (unsigned port = 0; port < 10; ++port) line.stream(1, 2s, udp().size(1500).port(port), "many");
    line.stream(4, 2s, udp().size(200).from(2), "small")
        .stream(5, 2s, udp().size(900).from(3).ipv6(), "ipv6");
    for (const char* user : {"many", "small", "ipv6"})
        EXPECT_THAT(line.mbit(user, 500ms, 2s), within_percent(2, 3)) << user;
}

TEST(DrrLds, WithoutSavingsItIsPlainDrr) {
    Line line{"drr-lds bandwidth 1mbit overhead 0 savings 0 quantum 1000"};
    line.send(udp().size(1000).from(9), "-")
        .send(4, udp().size(500).from(1), "a")
        .send(2, udp().size(1500).from(2), "b");
    EXPECT_THAT(line.labels(), ElementsAre("-", "a", "a", "a", "a", "b", "b"));
}

TEST(DrrLds, TheLongestPrefixGivesTheWeight) {
    Line line{
        "drr-lds bandwidth 8mbit dsthost weight 198.18.0.2 4 weight 198.18.0.0/24 2 weight 2001:db8::/32 1"};
    line.stream(9, 2s, udp().size(1000).to(1), "subnet").stream(9, 2s, udp().size(1000).to(2), "host");
    line.stream(9, 2s, udp().size(1000).to(256)).stream(9, 2s, udp().size(1000).ipv6());
    EXPECT_THAT(line.mbit("subnet", 500ms, 2s), within_percent(2, 2));
    EXPECT_THAT(line.mbit("host", 500ms, 2s), within_percent(2, 4));
}

TEST(DrrLds, SavingsLetAnIdleUserThroughAtTheFullRate) {
    EXPECT_THAT(to_seconds(download_time("0")), within_percent(3, 80 * 21 * 0.001));
    EXPECT_THAT(to_seconds(download_time("50000")), within_percent(5, (40 + 40 * 21) * 0.001));
    EXPECT_LE(download_time("100000"), 81ms);
}

TEST(DrrLds, SavingsAreCollectedAQuantumARoundAndReported) {
    Line line{"drr-lds bandwidth 12mbit overhead 0 savings 15000 drop-on-enqueue 1000"};
    line.send(500, udp().size(1500).from(1)).at(100ms).send(10, udp().size(1500).from(2));
    const auto savings_at = [&](Duration time) {
        const auto hosts = sense::busiest_hosts(line.until(time).flows(), Direction::up);
        return hosts.at(1).usage.savings.value().bytes;
    };
    EXPECT_EQ(savings_at(110ms + 500us), 0);
    EXPECT_THAT(savings_at(115ms + 500us), AllOf(Ge(4 * 1500), Le(5 * 1500)));
    EXPECT_EQ(savings_at(200ms), 15'000);
}

TEST(DrrLds, DropOnEnqueueTakesTheOldestOfTheLongest) {
    Line line{"drr-lds bandwidth 1mbit drop-on-enqueue 6"};
    line.send(7, udp().size(1000), "long").send(2, udp().size(1000).from(2), "short");
    EXPECT_THAT(line.numbers("long"), ElementsAre(0, 3, 4, 5, 6));
    EXPECT_EQ(line.drops("short"), 0);
}

TEST(DrrLds, DropOnDequeueBoundsTheDelayButSparesAnInheritedBacklog) {
    Line line{"drr-lds bandwidth 12mbit overhead 0 drop-on-dequeue 24ms"};
    line.at(1s).send(200, udp().size(1500), "own");
    line.at(2s).set("fifo").send(100, udp().size(1500), "inherited").set("drr-lds");
    EXPECT_THAT(line.sent("own"), SizeIs(25));
    EXPECT_THAT(line.sent("inherited"), SizeIs(100));
}

TEST(DrrLds, AFloodOfMadeUpAddressesCountsAsLittleMoreThanOneUser) {
    for (const std::string policy : {"drop-on-enqueue 100", "drop-on-dequeue 24ms"}) {
        Line line{"drr-lds bandwidth 10mbit " + policy};
        for (unsigned user = 1; user <= 3; ++user) line.stream(4, 4s, udp().size(1000).from(user), "real");
        for (unsigned packet = 0; packet < 20'000; ++packet)
            line.at(500ms + packet * 175us).send(udp().size(1000).from(1000 + packet));
        EXPECT_GT(line.mbit("real", 2s, 4s), 10 * 0.95 * 3 / 4) << policy;
    }
}

}  // namespace cakewire::testing
