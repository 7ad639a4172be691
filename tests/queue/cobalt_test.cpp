#include "queue/cake/cobalt.hpp"

#include "support/test.hpp"

namespace cakewire::testing {

TEST(Cobalt, TimesStretchOnASlowTin) {
    const queue::Stats stats = Line{"bandwidth 1mbit diffserv4"}.stats();
    EXPECT_EQ(stats.tins[0].target / 1us, 290'706);
    EXPECT_EQ(stats.tins[0].interval / 1us, 581'413);
    EXPECT_EQ(stats.tins[1].target / 1us, 18'168);
    EXPECT_EQ(stats.tins[1].interval / 1us, 113'168);
}

TEST(Cobalt, SignalsComeAnIntervalAfterTheFirstLatePacketAndThenByTheSquareRoot) {
    Line line{"bandwidth 12mbit overhead 0"};
    line.send(400, udp().size(1500).ecn(ect0));
    std::vector<Duration> marks;
    for (const Fate* fate : line.sent()) {
        if (fate->is_marked()) marks.push_back(*fate->left);
    }
    // Late at 6 ms; then 100, 70.7, 57.7, 50, 44.7 and 40.8 ms on, each at the next departure.
    EXPECT_THAT(marks, ElementsAre(106ms, 177ms, 235ms, 285ms, 330ms, 370ms));
    EXPECT_EQ(line.drops(), 0);
}

TEST(Cobalt, DropsWhatItCannotMark) {
    Line line{"bandwidth 12mbit overhead 0"};
    line.send(400, udp().size(1500));
    EXPECT_EQ(line.stats().drops(queue::DropReason::aqm), 6);
    EXPECT_EQ(line.marks(), 0);
}

TEST(Cobalt, MarksInsideMplsAndKeepsTheChecksumRight) {
    const Frame frame = udp().size(1500).inside({Layer::vlan, Layer::mpls});
    Line line{"bandwidth 12mbit overhead 0"};
    line.send(120, frame.ecn(ect0));
    EXPECT_EQ(line.sent().at(106)->bytes, Bytes{frame.ecn(3)});
}

TEST(Cobalt, AQueuesLastPacketIsAlwaysSent) {
    const auto drops_with = [](unsigned packets) {
        Line line{"bandwidth 1mbit flows lan"};
        for (unsigned port = 0; port < 20; ++port) line.send(packets, udp().size(1000).port(port));
        return line.drops();
    };
    EXPECT_EQ(drops_with(2), 0);
    EXPECT_GT(drops_with(3), 0);
}

TEST(Cobalt, AShortRestKeepsTheCountAndALongOneForgetsIt) {
    Line line{"bandwidth 10mbit"};
    line.stream(0.1, 12s, udp().size(100).port(2));
    for (const auto& [start, label] : {std::pair{0ms, "first"}, {8000ms, "rested"}, {9300ms, "resumed"}}) {
        line.at(start).stream(12, 1s, udp().size(1500).ecn(ect0), label);
    }
    EXPECT_NEAR(static_cast<double>(line.marks("rested")), static_cast<double>(line.marks("first")), 1);
    EXPECT_GT(line.marks("resumed"), line.marks("first") * 3 / 2);
}

TEST(Cobalt, AfterAPauseTheCountIsWhatSingleStepsWouldGive) {
    const auto times = queue::cake::CobaltParameters::of(100ms, Rate{});
    for (const Duration pause : {3ms, 50ms, 700ms, 10'000ms, 60'000ms, 600'000ms}) {
        queue::cake::Cobalt cobalt;
        Random random{1};
        Instant now{1s};
        while (cobalt.count() < 100'000) {
            now += 400us;
            cobalt.on_dequeue(true, true, times, random, now);
        }
        // The last signal was late, so the next one is due now.
        std::uint32_t count = cobalt.count();
        for (double due = 0; count != 0 && due <= to_seconds(pause);) {
            --count;
            due += to_seconds(times.interval) / std::sqrt(std::max(count, 1U));
        }
        cobalt.on_dequeue(false, true, times, random, now + pause);
        EXPECT_NEAR(cobalt.count(), count, 1) << pause / 1ms;
    }
}

TEST(Blue, RisesOnceATargetAndFallsSixteenTimesSlower) {
    const auto times = queue::cake::CobaltParameters::of(100ms, Rate{});
    queue::cake::Cobalt cobalt;
    Instant changed;
    Instant now{1s};
    for (int overflow = 0; overflow < 5; ++overflow) cobalt.on_overflow(times, changed, now += 1ms);
    int turns = 0;
    for (; cobalt.is_unresponsive(); ++turns) cobalt.on_empty(times, changed, now += 6ms);
    EXPECT_EQ(turns, 16);
}

TEST(Blue, DropsWithItsProbabilityEvenWhatCouldBeMarked) {
    const auto times = queue::cake::CobaltParameters::of(100ms, Rate{});
    queue::cake::Cobalt cobalt;
    Random random{1};
    Instant changed;
    Instant now{1s};
    for (int overflow = 0; overflow < 64; ++overflow) cobalt.on_overflow(times, changed, now += 6ms);
    int drops = 0;
    for (int packet = 0; packet < 10'000; ++packet)
        drops += static_cast<int>(cobalt.on_dequeue(false, true, times, random, now).drop);
    EXPECT_NEAR(drops, 10'000 * 64.0 / 256, 150);
}

TEST(Blue, TakesOverFromTheMemoryLimitAgainstAFlood) {
    Line line{"bandwidth 10mbit memlimit 256kb"};
    line.stream(20, 4s, udp().size(1500).ecn(ect0));
    const queue::Stats early = line.until(3s).stats();
    const queue::Stats late = line.until(4s).stats();
    EXPECT_EQ(late.tins[1].unresponsive_flows, 1);
    EXPECT_GT(
        late.drops(queue::DropReason::aqm) - early.drops(queue::DropReason::aqm),
        10 * (late.drops(queue::DropReason::memory_limit) - early.drops(queue::DropReason::memory_limit)));
}

}  // namespace cakewire::testing
