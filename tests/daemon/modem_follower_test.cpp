#include "cakewire/daemon/modem_follower.hpp"

#include "served.hpp"
#include "support/idle_service.hpp"
#include "support/test.hpp"

namespace cakewire::testing {

class FollowedModem : public ::testing::Test {
protected:
    static config::LinkInForce at_90_megabits() {
        config::Link link;
        link.settings.down = settings_from("bandwidth 90mbit");
        config::Warnings none;
        return {link, {}, 1, none};
    }

    void download(std::uint64_t megabits, int seconds) {
        for (int count = 0; count < seconds; ++count) {
            now += 1s;
            link.tick(now);
            snapshot.history.back().directions.down.arrived = Rate{megabits * 1'000'000};
            snapshot.history.back().directions.down.packets = 100;
        }
    }

    /// Returns the rate down that is then in force.
    std::uint64_t after_reading(std::uint64_t megabits) {
        const PerDirection<Rate> sync{Rate{4'000'000}, Rate{megabits * 1'000'000}};
        follower.follow(link, {"test", now, "", sync, sync}, warnings);
        return ports.setup(Direction::down).queueing.shaper.bandwidth.bits_per_second / 1'000'000;
    }

    Instant now{1h};
    IdleLink ports;
    report::LinkSnapshot snapshot;
    daemon::ManagedLink link{ports, at_90_megabits(), snapshot, std::make_unique<DeadEchoPort>(), 1, now};
    daemon::ModemFollower follower;
    config::Warnings warnings;
};

TEST_F(FollowedModem, ARateThatTheTrafficContradictsIsNotAppliedAndTheStatusSaysWhy) {
    download(80, 5);
    EXPECT_EQ(after_reading(8), 90U);
    EXPECT_EQ(snapshot.modem.value().problem,
              "the modem says 8mbit down, but the line has carried 80.0 Mbit/s");
    EXPECT_THAT(warnings, SizeIs(1));
    EXPECT_EQ(after_reading(100), 100U);
    EXPECT_EQ(snapshot.modem.value().problem, "");
}

TEST_F(FollowedModem, ARateThatProvesFalseLaterIsTakenBack) {
    EXPECT_EQ(after_reading(8), 8U);
    download(7, 4);
    EXPECT_EQ(after_reading(8), 8U);
    download(30, 4);
    EXPECT_EQ(after_reading(8), 90U);
    download(1, 4);
    EXPECT_EQ(after_reading(8), 90U);
}

class RatesOfTheModem : public Served {
protected:
    void read_modem(int megabits) {
        const Json rates{{"sync_bps", megabits * 1'000'000}, {"rate_bps", megabits * 1'000'000}};
        call("modem", fmt::format(R"("source": "test", "up": {0}, "down": {0})", rates.dump()));
    }

    std::uint64_t megabits_up() {
        return link->setup(Direction::up).queueing.shaper.bandwidth.bits_per_second / 1'000'000;
    }
};

TEST_F(RatesOfTheModem, AreInForceButAreNeverSavedOrUndone) {
    read_modem(17);
    call("set", R"("direction": "up", "settings": "ack-filter")");
    call("set", R"("direction": "down", "settings": "ingress")");
    read_modem(16);
    call("undo");
    call("save");
    call("reload");
    EXPECT_EQ(megabits_up(), 16U);
    EXPECT_EQ(rate_up(), "10mbit");
    EXPECT_THAT(source.read(), AllOf(HasSubstr("bandwidth 10mbit"), HasSubstr(" ack-filter"),
                                     Not(HasSubstr("17mbit")), Not(HasSubstr("16mbit"))));
}

TEST_F(RatesOfTheModem, GiveWayToARateThatIsSetEvenIfItIsTheConfiguredOne) {
    for (const int megabits : {10, 12, 17}) {
        read_modem(17);
        const Json result =
            call("set", fmt::format(R"("direction": "up", "settings": "bandwidth {}mbit")", megabits));
        EXPECT_THAT(result["warnings"].dump(), HasSubstr("follow-modem will set"));
        EXPECT_EQ(megabits_up(), static_cast<std::uint64_t>(megabits));
        EXPECT_EQ(rate_up(), fmt::format("{}mbit", megabits));
    }
}

TEST_F(RatesOfTheModem, BoundASchedule) {
    call("configure", R"("schedule": [{"up": "20mbit"}])");
    read_modem(17);
    EXPECT_EQ(megabits_up(), 17U);
    read_modem(25);
    EXPECT_EQ(megabits_up(), 20U);
}

TEST_F(RatesOfTheModem, GiveWayToAReloadOnceTheModemIsNoLongerFollowed) {
    read_modem(17);
    pass(1min);
    EXPECT_EQ(megabits_up(), 17U);
    call("reload");
    EXPECT_EQ(megabits_up(), 10U);
}

}  // namespace cakewire::testing
