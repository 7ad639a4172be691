// Random traffic and random changes, from seeds. Whatever happens, the books balance and no flow is
// reordered.
#include "support/test.hpp"

namespace cakewire::testing {
namespace {

template <typename Item>
Item any_of(Random& random, std::initializer_list<Item> items) {
    return *(items.begin() + random.below(static_cast<std::uint32_t>(items.size())));
}

std::string random_layout(Random& random) {
    return std::string{"cake "} +
           any_of(random, {"besteffort ", "diffserv3 ", "diffserv4 ", "diffserv8 ", "precedence "}) +
           any_of(random,
                  {"flowblind ", "srchost ", "hosts ", "flows ", "dual-dsthost ", "triple-isolate "}) +
           any_of(random, {"queues 8 ", "queues 24 ", "queues 1024 "}) +
           any_of(random, {"raw ", "pppoe-llcsnap ", "docsis ", "overhead -64 "});
}

std::string random_settings(Random& random) {
    const std::string rate =
        any_of(random, {"bandwidth 1mbit ", "bandwidth 5mbit ", "bandwidth 30mbit ", "unlimited "});
    const std::string limits = any_of(random, {"memlimit 50kb ", "memlimit 1mb "}) +
                               std::string{any_of(random, {"ingress ", "egress "})};
    if (random.below(2) == 0)
        return any_of(random, {"fifo limit 50 ", "afvq ", "drr-lds drop-on-enqueue 40 savings 0 ",
                               "drr-lds dsthost drop-on-dequeue 9ms weight 198.18.0.0/30 3 "}) +
               rate + limits;
    return random_layout(random) + rate + limits + any_of(random, {"lan ", "internet "}) +
           any_of(random, {"ack-filter", "no-ack-filter", "ack-filter-aggressive"});
}

Frame random_frame(unsigned flow, std::uint32_t index, Random& random) {
    const Frame base = flow % 3 == 0 ? tcp().ack(index) : udp().size(50 + random.below(1400));
    return base.port(flow).from(flow % 5).to(flow % 7).dscp(flow).ecn(flow % 4).ipv6(flow % 2 == 0);
}

void send_random_traffic(Line& line, Random& random, unsigned packets) {
    Duration time{};
    for (std::uint32_t index = 0; index < packets; ++index) {
        const unsigned flow = random.below(1 + random.below(60));
        // Now and then a long run of packets comes at once.
        const bool is_in_run = index / 100 % 4 == 0;
        if (!is_in_run) time += random.below(100) == 0 ? 40ms : random.below(2) * 300us;
        line.at(time).send(random_frame(flow, index, random), std::to_string(flow));
    }
}

/// Stalls leave many packets due at once. Each phase has two classes, so tins are served both alone and in
/// rivalry.
Line& send_phases_with_stalls(Line& line, Random& random) {
    for (Duration phase{}; phase < 600ms; phase += 60ms) {
        const std::array dscps{any_of(random, {0U, 0U, 8U, 46U}), any_of(random, {0U, 0U, 8U, 46U})};
        for (unsigned packet = 0; packet < 100; ++packet) {
            const Frame frame = udp().size(50 + random.below(1 + random.below(1400))).port(random.below(9));
            line.at(phase + random.below(20) * 1ms).send(frame.dscp(dscps.at(packet / 90)).ecn(packet % 3));
        }
        for (Duration time{}; time < 60ms; time += 6ms) line.at(phase + time).stall(random.below(6000) * 1us);
    }
    return line;
}

}  // namespace

TEST(Properties, ABurstLeavesAsItsPacketsWouldOneByOne) {
    for (std::uint64_t seed = 0; seed < 60; ++seed) {
        const auto outcome = [seed](std::size_t burst) {
            Random random{seed};
            Line line{random_settings(random), seed};
            send_phases_with_stalls(line.in_bursts_of(burst), random);
            return std::tuple{line.numbers(), line.departures(), line.marks()};
        };
        ASSERT_EQ(outcome(32), outcome(1)) << seed;
    }
}

// Most queues hold one packet here, some collide, and some come back before they have retired.
TEST(Properties, SoDoesABurstOfManySparseFlows) {
    for (std::uint64_t seed = 0; seed < 40; ++seed) {
        const auto outcome = [seed](std::size_t burst) {
            Random random{seed};
            Line line{random_layout(random) + any_of(random, {"bandwidth 90mbit ", "bandwidth 1gbit "}) +
                          any_of(random, {"ingress ", "egress "}) + any_of(random, {"metro", "internet"}),
                      seed};
            line.in_bursts_of(burst);
            for (Duration time{}; time < 150ms; time += 3ms) {
                line.at(time).stall(random.below(2500) * 1us);
                for (unsigned packet = 0; packet < 40; ++packet)
                    line.send(
                        random_frame(random.below(200), packet, random).dscp(packet % 16 == 0 ? 46 : 0));
            }
            std::vector<std::uint64_t> tins;
            for (const queue::TinStats& tin : line.stats().tins)
                tins.insert(tins.end(), {tin.sparse_flows, tin.bulk_flows, tin.counters.way_collisions});
            return std::tuple{line.numbers(), line.departures(), line.marks(), tins};
        };
        ASSERT_EQ(outcome(32), outcome(1)) << seed;
    }
}

TEST(Properties, ABurstArrivesAsItsPacketsWouldOneByOne) {
    for (std::uint64_t seed = 0; seed < 40; ++seed) {
        const auto outcome = [seed](bool in_bursts) {
            Random random{seed};
            Line line{random_settings(random), seed};
            if (in_bursts) line.in_random_bursts(seed);
            // Nothing leaves while a group arrives, or the first of its packets could leave between the
            // others.
            for (Duration time{}; time < 300ms; time += 30ms) {
                line.at(time).stall(1us);
                for (unsigned packet = 0; packet < 150; ++packet)
                    line.send(random_frame(random.below(60), packet, random));
            }
            return std::tuple{line.numbers(), line.departures(), line.marks()};
        };
        ASSERT_EQ(outcome(true), outcome(false)) << seed;
    }
}

// The ACK filter has nothing to do to UDP, but it sends every arrival the long way.
TEST(Properties, ABurstForOneTinIsQueuedAsByTheLongWay) {
    for (std::uint64_t seed = 0; seed < 20; ++seed) {
        const auto outcome = [seed](const char* filter) {
            Random random{seed};
            Line line{random_layout(random) + "bandwidth 20mbit " + filter, seed};
            line.in_random_bursts(seed);
            for (Duration time{}; time < 300ms; time += 10ms) {
                for (unsigned packets = random.below(60); packets != 0; --packets) {
                    const unsigned flow = random.below(1 + random.below(80));
                    line.at(time).send(udp().size(50 + random.below(1400)).port(flow).from(flow % 5));
                }
            }
            std::vector<std::uint64_t> tins;
            for (const queue::TinStats& tin : line.stats().tins) {
                tins.insert(tins.end(), {tin.sparse_flows, tin.bulk_flows, tin.counters.packets,
                                         tin.counters.bytes, tin.counters.longest_frame});
            }
            return std::tuple{line.numbers(), line.departures(), tins};
        };
        ASSERT_EQ(outcome("no-ack-filter"), outcome("ack-filter")) << seed;
    }
}

TEST(Properties, ATinThatCaughtUpAloneOwesNothingWhenARivalComes) {
    const auto order = [](std::size_t burst) {
        Line line{"bandwidth 10mbit diffserv3"};
        line.in_bursts_of(burst).send(60, udp().size(200).dscp(46), "voice");
        line.at(1ms).stall(5ms);
        line.at(6100us).send(60, udp().size(200).port(1), "rival");
        return line.labels();
    };
    EXPECT_EQ(order(32), order(1));
}

TEST(Properties, NothingIsLostInventedOrReordered) {
    for (std::uint64_t seed = 0; seed < 30; ++seed) {
        SCOPED_TRACE(seed);
        Random random{seed};
        Line line{random_settings(random), seed};
        send_random_traffic(line.in_random_bursts(seed), random, 2000);
        for (unsigned change = 0; change < seed % 2 * 20; ++change)
            line.at(random.below(1000) * 1ms).set(random_settings(random));
        for (Duration time{}; time < 1s; time += 50ms) {
            const queue::Stats stats = line.until(time).stats();
            ASSERT_EQ(stats.received, stats.sent_packets + stats.drops() + stats.backlog_packets);
            // The line has counted the same things for itself.
            ASSERT_EQ(stats.received, line.arrivals());
            ASSERT_EQ(stats.sent_packets, line.sent().size());
            ASSERT_EQ(stats.drops(), line.drops());
        }
        EXPECT_EQ(line.until(1h).sent().size() + line.drops(), 2000);
        EXPECT_EQ(line.stats().drops(), line.drops());
        EXPECT_EQ(line.stats().backlog_bytes, 0);
        expect_no_flow_reordered(line);
    }
}

TEST(Properties, FlowCountsReturnToZeroOnceTheirFlowsHaveGone) {
    for (std::uint64_t seed = 0; seed < 10; ++seed) {
        Random random{seed};
        Line line{"bandwidth 2mbit besteffort memlimit 100kb queues 32", seed};
        line.in_random_bursts(seed);
        send_random_traffic(line, random, 2000);
        // As in Linux, a queue is found empty only when a later request reaches it. So two flows take turns,
        // with enough packets to reach the old list.
        for (unsigned turn = 0; turn < 8000; ++turn)
            line.at(10s + turn * 100ms).send(3, udp().size(400).port(998 + turn % 2));
        const queue::TinStats tin = line.stats().tins[0];
        EXPECT_THAT(tin.sparse_flows + tin.bulk_flows, AllOf(Ge(1), Le(2))) << seed;
        EXPECT_EQ(tin.unresponsive_flows, 0) << seed;
    }
}

TEST(Changes, ABacklogSurvivesAnyOfThemWholeAndInOrder) {
    Random random{9};
    Line line{"bandwidth 100kbit interplanetary"};
    line.in_random_bursts(9);
    for (unsigned packet = 0; packet < 3000; ++packet)
        line.send(udp().size(300).port(packet % 8).dscp(packet % 8 * 8), std::to_string(packet % 8));
    for (int change = 1; change <= 100; ++change) {
        line.at(change * 10ms)
            .set(change % 3 == 0
                     ? any_of(random, {"fifo limit 10 memlimit 100kb", "afvq", "drr-lds drop-on-dequeue 1ms",
                                       "drr-lds drop-on-enqueue 5"})
                     : random_layout(random) + "bandwidth " + std::to_string(change) + "0kbit");
    }
    EXPECT_GT(line.until(1s).stats().backlog_packets, 2000);
    EXPECT_THAT(line.until(1h).sent(), SizeIs(3000));
    expect_no_flow_reordered(line);
}

TEST(Changes, ABacklogAboveANewLimitMayStandButNotGrow) {
    Line line{"bandwidth 100kbit interplanetary"};
    line.send(100, udp().size(1000)).set("memlimit 10kb").send(udp().size(1000));
    EXPECT_EQ(line.drops(), 1);
}

TEST(Changes, TwentyRatesASecondActLikeOne) {
    const auto run = [](bool changing) {
        Line line{"bandwidth 10mbit"};
        line.stream(7, 4s, udp().size(1500).port(1), "a")
            .stream(7, 4s, udp().size(1500).port(2), "b")
            .stream(7, 4s, udp().size(1500).from(2).to(2), "other");
        line.stream(0.02, 4s, udp().size(100).port(3).from(3).to(3), "sparse");
        for (int step = 0; changing && step < 80; ++step)
            line.at(step * 50ms).set(step % 2 == 0 ? "bandwidth 9990kbit" : "bandwidth 10010kbit");
        return std::array{line.mbit("a", 1s, 4s), line.mbit("other", 1s, 4s),
                          static_cast<double>(line.drops()), to_seconds(line.worst_delay("a")),
                          static_cast<double>(line.worst_delay("sparse") < 5ms)};
    };
    const auto fixed = run(false);
    const auto changing = run(true);
    for (std::size_t figure = 0; figure < fixed.size(); ++figure)
        EXPECT_THAT(changing.at(figure), within_percent(2, fixed.at(figure))) << figure;
    EXPECT_EQ(fixed.back(), 1);
}

}  // namespace cakewire::testing
