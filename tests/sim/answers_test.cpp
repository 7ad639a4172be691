// Lines on which the box sees no answers: outages, and routes that pass it in one direction only.
#include "owner.hpp"

namespace cakewire::testing {

/// A router that logs in by PPPoE, with a host behind it that pings.
class PppoeRouter : public Owner {
public:
    PppoeRouter() : Owner{line_with(right_up, right_down)} {
        network().events().every(1s, [this] {
            if (has_session) ping();
            if (has_session) network().send(Direction::up, {lcp_echo(), [] {}});
        });
        network().events().every(10s, [this] {
            const Bytes padi{0x11, 0x09, 0, 0, 0, 4, 1, 1, 0, 0};
            if (!has_session) network().send(Direction::up, {ethernet(0x8863, padi), [] {}});
        });
    }

    bool has_session = true;
    bool line_is_up = true;

private:
    void ping() {
        ++sequence_;
        const auto echo = [&](std::uint64_t type) {
            return Frame{1}.payload(big_endian(type << 56U | sequence_, 8)).size(84).inside({Layer::pppoe});
        };
        const sim::Datagram reply{echo(wire::icmp::echo_reply).reversed(), [] {}};
        network().send(Direction::up, {echo(wire::icmp::echo_request), [this, reply] {
                                           if (line_is_up) network().send(Direction::down, reply);
                                       }});
    }

    std::uint64_t sequence_ = 0;
};

TEST(PppoeOutage, LastsUntilTheInternetAnswersAgain) {
    PppoeRouter router;
    router.run_for(10s);
    ASSERT_EQ(router.verdict(), "working");
    router.line_is_up = false;
    router.run_for(10s);
    router.has_session = false;
    EXPECT_THAT(router.verdicts_in(6min), stays("no_answer"));
    // The modem itself still answers, as it does to follow-modem.
    router.network().events().every(2s, [&] { router.network().ping(1, 200, 0, [] {}); });
    EXPECT_THAT(router.verdicts_in(30s), stays("no_answer"));
    router.line_is_up = router.has_session = true;
    router.run_for(6s);
    EXPECT_THAT(router.verdicts_in(10s), stays("working"));
}

TEST(PppoeOutage, ShowsByTheRoutersTriesAlone) {
    PppoeRouter router;
    router.line_is_up = router.has_session = false;
    router.run_for(35s);
    EXPECT_THAT(router.verdicts_in(1min), stays("no_answer"));
}

TEST(Outage, OfRunningTransfersIsNotTakenForAnotherRoute) {
    Owner owner{line_with(right_up, right_down)};
    owner.start_pings();
    for (const Direction direction : both_directions) owner.add_flows(3, {direction});
    owner.run_for(6s);
    for (const Direction direction : both_directions) owner.network().modem(direction).interrupt(2min);
    EXPECT_THAT(owner.verdicts_in(10s), Not(Contains("asymmetric_route")));
    EXPECT_THAT(owner.verdicts_in(1min), stays("no_answer"));
}

TEST(AsymmetricRoute, IsNotBlamedOnTheModem) {
    for (const Direction data : both_directions) {
        for (const Direction unseen : both_directions) {
            Owner owner{{{"bandwidth 950kbit", "bandwidth 1.8mbit"}, 30ms, {{1}, {2}}}};
            sim::TcpSettings transfer{data};
            transfer.goes_round_box[unseen] = true;
            owner.add_flows(2, transfer);
            EXPECT_THAT(owner.verdicts_in(10s), Not(Contains("no_answer")));
            EXPECT_THAT(owner.verdicts_in(10s), stays("asymmetric_route"));
            EXPECT_THAT(owner.status()["verdicts"][0]["finding"].get<std::string>(),
                        HasSubstr(std::string{"goes "} + name_of(unseen) + " takes another route"));
            owner.start_pings(2, 1s);
            EXPECT_THAT(owner.verdicts_in(10s), stays("asymmetric_route"));
        }
    }
}

}  // namespace cakewire::testing
