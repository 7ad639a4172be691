#include "cakewire/daemon/modem_follower.hpp"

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

}  // namespace cakewire::testing
