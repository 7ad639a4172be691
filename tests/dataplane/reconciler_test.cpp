// A whole link on fake ports, in virtual time. The test turns the lcores, so it can also hold one still.
#include <spdlog/spdlog.h>

#include "dataplane/running_link.hpp"
#include "fakes.hpp"

namespace cakewire::testing {

class FakeLink {
public:
    /// With four lcores, each direction's stages are apart and joined by a ring.
    explicit FakeLink(bool fail_open = true, std::size_t lcore_count = 4) : held(lcore_count) {
        start_eal();
        spdlog::set_level(spdlog::level::err);
        for (std::size_t index = 0; index < lcore_count; ++index) lcores_.emplace_back(std::nullopt, false);
        const auto layout = dataplane::plan_layout(lcore_count, 2);
        const auto plan = [&](Direction direction, std::size_t index) {
            return dataplane::LanePlan{settings_from("unlimited").setup(), layout[index],
                                       queue::largest_automatic_limit, 1, direction};
        };
        auto lan_port = std::make_unique<FakePort>("lan0");
        auto wan_port = std::make_unique<FakePort>("wan0");
        auto own_wiring = std::make_unique<FakeWiring>(fail_open);
        lan = lan_port.get();
        wan = wan_port.get();
        wiring = own_wiring.get();
        link.emplace(
            "test", PerDirection<std::unique_ptr<dataplane::Port>>{std::move(lan_port), std::move(wan_port)},
            PerDirection<dataplane::LanePlan>{plan(Direction::up, 0), plan(Direction::down, 1)}, lcores_);
        link->create_pools(0);
        link->open(std::move(own_wiring));
        pass(1s);
    }

    /// Reconciles every 100 ms, as the daemon does.
    void pass(Duration time) {
        constexpr int turns_in_a_tick = 4;
        for (const Instant end = now_ + time; now_ < end;) {
            for (dataplane::Lcore& lcore : lcores_) lcore.check_liveness(now_);
            turn_lcores();
            link->reconcile(now_);
            for (int turn = 0; turn < turns_in_a_tick; ++turn) {
                now_ += 100ms / turns_in_a_tick;
                turn_lcores();
            }
        }
    }

    void change(Direction direction, const std::string& keywords) {
        link->apply(direction, link->prepare(direction, settings_from(keywords).setup()));
    }

    /// Each fault as "code: cause".
    [[nodiscard]] std::vector<std::string> faults() const {
        std::vector<std::string> texts;
        for (const sense::Verdict& fault : link->faults()) {
            texts.push_back(std::string{code_of(fault.condition)} + ": " + fault.cause);
        }
        return texts;
    }

    /// Sends a marked frame that way, and gives the DSCP with which it leaves. Returns nothing if it does
    /// not.
    std::optional<unsigned> dscp_after_crossing(Direction direction) {
        constexpr std::size_t type_of_service_offset = 15;
        FakePort& egress = direction == Direction::up ? *wan : *lan;
        const std::uint64_t before = egress.sent;
        FakePort& ingress = direction == Direction::up ? *lan : *wan;
        ingress.arriving.push_back(udp().dscp(46));
        pass(100ms);
        if (egress.sent != before + 1) return std::nullopt;
        return egress.last_sent.at(type_of_service_offset) >> 2U;
    }

    void expect_wanted_state() {
        EXPECT_THAT(faults(), IsEmpty());
        EXPECT_TRUE(wiring->is_whole);
        for (const FakePort* port : {lan, wan})
            EXPECT_TRUE(port->is_open && port->up && port->diverting && port->has_program) << port->name();
        for (const Direction direction : both_directions)
            EXPECT_EQ(dscp_after_crossing(direction), link->setup(direction).wash.enabled ? 0U : 46U);
        for (FakePort* port : {lan, wan}) port->release_sent_buffers();
        for (const Direction direction : both_directions) {
            const sense::PortStats stats = link->ingress_stats(direction);
            EXPECT_EQ(stats.pool_available, stats.pool_size) << name_of(direction);
        }
    }

    FakePort* lan;
    FakePort* wan;
    FakeWiring* wiring;
    std::vector<bool> held;  ///< for each lcore: up's TX, down's TX, up's RX and down's RX

private:
    void turn_lcores() {
        for (std::size_t index = 0; index < lcores_.size(); ++index) {
            if (!held[index]) lcores_[index].turn(now_, [this] { return now_; });
        }
    }

    std::deque<dataplane::Lcore> lcores_;
    Instant now_{1s};

public:
    std::optional<dataplane::RunningLink> link;
};

TEST(Reconciling, APortThatIsSetDownComesUpThoughTheFirstRequestsFail) {
    FakeLink box;
    box.wan->up = false;
    box.wan->setting_up.left = 3;
    box.pass(200ms);
    EXPECT_THAT(box.faults(), ElementsAre("port_fault: wan0: set_up has failed"));
    EXPECT_TRUE(box.lan->up);
    box.pass(300ms);
    box.expect_wanted_state();
}

TEST(Reconciling, AProgramThatIsTakenOffIsPutBackInOneTick) {
    FakeLink box;
    box.lan->has_program = false;
    box.pass(100ms);
    box.expect_wanted_state();
}

TEST(Reconciling, ALostCarrierIsPassedOnAndGivenBack) {
    FakeLink box;
    box.wan->cable = false;
    box.pass(1s);
    EXPECT_FALSE(box.lan->up);
    EXPECT_THAT(box.faults(), ElementsAre("no_carrier: wan0 has no carrier"));
    box.wan->cable = true;
    box.lan->setting_up.left = 1;
    box.pass(300ms);
    box.expect_wanted_state();
}

TEST(Reconciling, TwoLostCarriersDoNotHoldEachOtherDown) {
    FakeLink box;
    box.lan->cable = box.wan->cable = false;
    box.pass(1s);
    box.lan->cable = box.wan->cable = true;
    box.pass(300ms);
    box.expect_wanted_state();
}

TEST(Reconciling, WhileAPortWillNotOpenTheBypassHasTheLineAndTheVerdictSaysSo) {
    FakeLink box;
    box.lan->defect = "its MTU has been raised";
    box.lan->opening.left = 3;
    box.pass(2s);
    EXPECT_THAT(box.faults(), ElementsAre("port_fault: lan0 cannot be opened: open has failed"));
    EXPECT_TRUE(box.link->faults().at(0).bypassed);
    EXPECT_FALSE(box.wan->diverting);
    box.pass(2s);
    box.expect_wanted_state();
}

TEST(Reconciling, WithoutABypassTheOtherPortKeepsItsFramesFromTheKernel) {
    FakeLink box{false};
    box.lan->present = false;
    box.pass(1s);
    EXPECT_THAT(box.faults(), ElementsAre("port_fault: lan0 has vanished; waiting for it to return"));
    EXPECT_FALSE(box.link->faults().at(0).bypassed);
    EXPECT_TRUE(box.wan->diverting);
}

TEST(Reconciling, WhatCannotBeMendedIsNamedForAsLongAsItLasts) {
    FakeLink box;
    box.lan->beyond_mending = {"it will not turn off pause frames"};
    box.wiring->mending.left = 3;
    box.pass(2s);
    EXPECT_THAT(box.faults(), ElementsAre("port_fault: lan0: it will not turn off pause frames",
                                          "host_fault: the line may not fail open: bridging has failed"));
    box.lan->beyond_mending.clear();
    box.pass(3s);
    box.expect_wanted_state();
}

TEST(Reconciling, APortIsNotClosedUnderAnLcoreThatIsHeld) {
    FakeLink box;
    box.held[1] = true;
    box.lan->present = false;
    box.pass(5s);
    EXPECT_TRUE(box.lan->is_open);
    box.held[1] = false;
    box.pass(300ms);
    EXPECT_FALSE(box.lan->is_open);
}

TEST(Reconciling, TheLastOfManyChangesReachesAnLcoreThatWasHeld) {
    FakeLink box;
    box.held[0] = true;
    box.pass(3s);
    EXPECT_THAT(box.faults(), ElementsAre(HasSubstr("lcore_stuck: an lcore of up")));
    EXPECT_FALSE(box.lan->diverting || box.wan->diverting);
    for (int change = 0; change < 1000; ++change) {
        box.change(Direction::up, change % 2 == 0 ? "nowash" : "rtt 50ms");
        EXPECT_EQ(box.link->stats(Direction::up).received, 0U);
    }
    box.change(Direction::up, "diffserv8 wash");
    box.held[0] = false;
    box.pass(300ms);
    EXPECT_EQ(box.dscp_after_crossing(Direction::up), 0U);
    box.expect_wanted_state();
}

/// A fault that lasts is ended three times as often as it is begun.
void strike_at_random(FakeLink& box, Random& random) {
    constexpr auto settings = std::to_array(
        {"unlimited wash", "bandwidth 2mbit", "bandwidth 50mbit diffserv4 wash", "fifo bandwidth 20mbit"});
    FakePort& port = random.below(2) == 0 ? *box.lan : *box.wan;
    const bool begins = random.below(4) == 0;
    const std::vector<std::function<void()>> faults{
        [&] { port.present = !begins; },
        [&] { port.cable = !begins; },
        [&] { port.refuses_frames = begins; },
        [&] { box.held[random.below(static_cast<std::uint32_t>(box.held.size()))] = begins; },
        [&] { port.up = false; },
        [&] { port.has_program = false; },
        [&] { port.mtu = begins ? 576 : 1500; },
        [&] { port.defect = "it is worn out"; },
        [&] { port.opening.left = random.below(3); },
        [&] { port.mending.left = random.below(3); },
        [&] { port.setting_up.left = random.below(3); },
        [&] { port.inspecting.left = random.below(3); },
        [&] { box.wiring->is_whole = false; },
        [&] { box.wiring->mending.left = random.below(3); },
        [&] { box.change(both_directions.at(random.below(2)), settings.at(random.below(settings.size()))); }};
    faults[random.below(static_cast<std::uint32_t>(faults.size()))]();
    if (port.arriving.size() < 100)
        port.arriving.resize(port.arriving.size() + random.below(40), udp().size(1000));
}

class RandomFaults : public ::testing::TestWithParam<unsigned> {};

TEST_P(RandomFaults, TenThousandEndInTheWantedStateWithEveryBufferBack) {
    FakeLink box{GetParam() != 2, GetParam()};
    Random random{GetParam()};
    for (int fault = 0; fault < 10'000 && !HasFailure(); ++fault) {
        strike_at_random(box, random);
        box.pass(random.below(4) * 100ms);
    }
    EXPECT_GT(box.lan->sent, 1000U);
    EXPECT_GT(box.wan->sent, 1000U);

    // Only the faults that are the world's to end are ended.
    box.held.assign(box.held.size(), false);
    for (FakePort* port : {box.lan, box.wan}) {
        port->present = port->cable = true;
        port->refuses_frames = false;
    }
    box.pass(120s);
    box.expect_wanted_state();
}

INSTANTIATE_TEST_SUITE_P(OnSoManyLcores, RandomFaults, ::testing::Values(1, 2, 4));

}  // namespace cakewire::testing
