#include <rte_interrupts.h>

#include <future>

#include "dataplane/memif_guard.hpp"
#include "dataplane/rx_stage.hpp"
#include "dataplane/station_table.hpp"
#include "fakes.hpp"

namespace cakewire::testing {

using dataplane::Memory;
using dataplane::WakeUp;

TEST(Pools, TakeTheMemoryThatBothPortsCanUse) {
    const FakePort interface { "eth0" };
    const FakePort nic{"0000:03:00.0", {Memory::mapped, Memory::mapped}};
    const FakePort xdp_vdev{"net_af_xdp0", {Memory::gapless, Memory::any}};
    EXPECT_EQ(plan_pool(interface, interface, 0).memory, Memory::any);
    EXPECT_EQ(plan_pool(interface, nic, 0).memory, Memory::mapped);
    EXPECT_EQ(plan_pool(nic, interface, 0).memory, Memory::mapped);
    EXPECT_EQ(plan_pool(xdp_vdev, interface, 0).memory, Memory::gapless);
    EXPECT_THROW(plan_pool(xdp_vdev, nic, 0), std::runtime_error);
}

void sleep_and_find_frames(WakeUp& wake_up, Duration slept, bool announced, int times = 1) {
    for (int time = 0; time < times; ++time) {
        wake_up.note_sleep(slept, announced);
        wake_up.note_frames_after_sleep();
    }
}

TEST(WakingUp, AnAnswerToWhatTheLcoreHasJustSentIsNoSignOfASilentSocket) {
    WakeUp socket{WakeUp::Kind::socket, 3};
    socket.note_sleep(WakeUp::longest_sleep, false);
    socket.note_work_since_sleep();
    socket.note_frames_after_sleep();
    EXPECT_EQ(socket.longest_wait(), WakeUp::longest_sleep);
}

TEST(WakingUp, AnInterruptThatNeverComesIsNeverWaitedFor) {
    WakeUp interrupt{WakeUp::Kind::interrupt, 3};
    sleep_and_find_frames(interrupt, WakeUp::longest_nap, false, 1000);
    EXPECT_EQ(interrupt.longest_wait(), WakeUp::longest_nap);
    EXPECT_EQ(WakeUp{}.longest_wait(), WakeUp::longest_nap);
}

TEST(WakingUp, AnInterruptIsTrustedOnlyFromWhenItHasWorkedUntilItFails) {
    WakeUp interrupt{WakeUp::Kind::interrupt, 3};
    sleep_and_find_frames(interrupt, 100us, true);
    EXPECT_EQ(interrupt.longest_wait(), WakeUp::longest_nap);
    sleep_and_find_frames(interrupt, 100us, true, 2);
    EXPECT_EQ(interrupt.longest_wait(), 10ms);
    sleep_and_find_frames(interrupt, 100us, false);
    EXPECT_EQ(interrupt.longest_wait(), 10ms);
    sleep_and_find_frames(interrupt, 10ms, false);
    EXPECT_EQ(interrupt.longest_wait(), WakeUp::longest_nap);
}

TEST(WakingUp, ASocketThatMissesFramesLosesItsTrustToo) {
    WakeUp socket{WakeUp::Kind::socket, 3};
    EXPECT_EQ(socket.longest_wait(), WakeUp::longest_sleep);
    sleep_and_find_frames(socket, WakeUp::longest_sleep, false);
    EXPECT_EQ(socket.longest_wait(), WakeUp::longest_nap);
}

TEST(Bursts, AreFullAlsoFromADriverThatStopsAt32) {
    start_eal();
    const dataplane::Pool pool{"bursts", {.buffers = 4096}};
    dataplane::LaneSignals signals;
    const auto tx = std::make_unique<dataplane::TxStage>(pipeline::Setup{}, 1, queue::unlimited_memory,
                                                         Direction::up, signals);
    dataplane::RxStage rx{{0, 1}, 1, signals, *tx};
    FakePort port{"ixgbe"};
    port.longest_burst = 32;
    port.arriving.resize(100, udp());
    dataplane::PortHandle handle = port.open(pool);
    rx.attach(handle);
    while (rx.poll(Instant{})) continue;
    EXPECT_EQ(tx->stats().received, 100U);
    EXPECT_EQ(tx->stats().in_full_bursts, 64U);
}

TEST(Aggregates, AreSplitForTheStandardMtuWhereThePortOnlyHasRoomForHeaders) {
    start_eal();
    const dataplane::Pool pool{"aggregates", {.buffers = 4096}};
    const auto segments_at = [&](std::uint32_t mtu, unsigned packet_bytes) {
        dataplane::LaneSignals signals;
        signals.set_egress_mtu(mtu);
        const auto tx = std::make_unique<dataplane::TxStage>(pipeline::Setup{}, 1, queue::unlimited_memory,
                                                             Direction::up, signals);
        dataplane::RxStage rx{{0, 1}, 1, signals, *tx};
        FakePort port{"eth0"};
        port.arriving.push_back(tcp().size(packet_bytes));
        dataplane::PortHandle handle = port.open(pool);
        rx.attach(handle);
        rx.poll(Instant{});
        return tx->stats().received;
    };
    constexpr unsigned two_full_segments = 40 + 2 * 1460;
    EXPECT_EQ(segments_at(1516, 1516), 1U);
    EXPECT_EQ(segments_at(1516, two_full_segments), 2U);
    EXPECT_EQ(segments_at(1516, two_full_segments + 1), 3U);
    EXPECT_EQ(segments_at(1600, two_full_segments + 1), 2U);
}

TEST(Absences, CountTimeOnceHoweverManyStagesReportIt) {
    dataplane::Absences absences;
    const Instant start = Instant{} + 1s;
    absences.note(start, start + 100ms);
    absences.note(start, start + 100ms);
    absences.note(start + 10ms, start + 90ms);
    EXPECT_EQ(absences.total(), 100ms);
    absences.note(start + 50ms, start + 130ms);
    absences.note(start + 500ms, start + 540ms);
    EXPECT_EQ(absences.total(), 170ms);
}

TEST(Memif, ADisconnectWaitsForTheBurstThatIsUnderWay) {
    start_eal();
    std::optional<dataplane::MemifGuard> burst{std::in_place, true};
    auto disconnect = std::async(std::launch::async,
                                 [] { return rte_intr_callback_unregister(nullptr, nullptr, nullptr); });
    EXPECT_EQ(disconnect.wait_for(100ms), std::future_status::timeout);
    burst.reset();
    EXPECT_EQ(disconnect.get(), -EINVAL);
}

TEST(Stations, AreSoughtOnBothSidesUntilTheyAreHeardAndAreFollowedWhenTheyMove) {
    const auto stations = std::make_unique<dataplane::StationTable>();
    const auto ways_to = [&](const char* address) {
        const wire::Mac mac = wire::Mac::parse(address).value();
        return PerDirection<bool>{stations->may_lie_beyond(mac, Direction::up),
                                  stations->may_lie_beyond(mac, Direction::down)};
    };
    const char* laptop = "02:00:00:00:00:01";
    EXPECT_EQ(ways_to(laptop), (PerDirection<bool>{true, true}));
    stations->learn(wire::Mac::parse(laptop).value(), Direction::up);
    EXPECT_EQ(ways_to(laptop), (PerDirection<bool>{false, true}));
    stations->learn(wire::Mac::parse(laptop).value(), Direction::down);
    EXPECT_EQ(ways_to(laptop), (PerDirection<bool>{true, false}));
    stations->learn(wire::Mac::parse("ff:ff:ff:ff:ff:ff").value(), Direction::down);
    EXPECT_EQ(ways_to("ff:ff:ff:ff:ff:ff"), (PerDirection<bool>{true, true}));
}

}  // namespace cakewire::testing
