#include "cakewire/generator/search.hpp"
#include "cakewire/wire/checksum.hpp"
#include "cakewire/wire/parser.hpp"
#include "support/test.hpp"

namespace cakewire::testing {
namespace {

std::vector<Bytes> frames_from(generator::Traffic& traffic, std::size_t count) {
    std::vector<Bytes> frames(count, Bytes(2048));
    for (Bytes& frame : frames) frame.resize(traffic.write_next(frame, Instant{1s}));
    return frames;
}

/// A device that loses frames above `capacity`, behind a generator that cannot pass a gigabit.
generator::Search search_device(Rate capacity, Rate highest) {
    return generator::search_throughput(highest, 0, [&](Rate offered) {
        const Rate sent = offered.limited() ? std::min(offered, Rate{1'000'000'000}) : Rate{1'000'000'000};
        generator::Trial trial{offered, 1s};
        trial.counters.sent_line_bytes = sent.bytes_per_second();
        trial.counters.sent = sent > capacity ? 1 : 0;
        return trial;
    });
}

}  // namespace

TEST(Generator, CountsLossReorderingAndLatencyButNotOtherRunsFrames) {
    generator::Traffic traffic{{{64}, 2}, 1};
    generator::Traffic other_run{{{64}, 2}, 2};
    const std::vector<Bytes> frames = frames_from(traffic, 6);
    for (const std::size_t index : {1U, 2U, 0U, 5U}) traffic.note_arrival(frames[index], Instant{1s + 3ms});
    traffic.note_arrival(frames_from(other_run, 1)[0], Instant{2s});
    traffic.note_arrival(arp(), Instant{2s});
    EXPECT_EQ(traffic.counters().lost(), 2);
    EXPECT_EQ(traffic.counters().reordered, 1);
    EXPECT_EQ(traffic.counters().latency.percentile(100), 3ms);
}

TEST(Generator, MakesAsManyFlowsAsAskedInTheImixSizes) {
    generator::Traffic traffic{{generator::Pattern::imix(), 600}, 1};
    Line line{"unlimited"};
    for (const Bytes& frame : frames_from(traffic, 1200)) line.send(frame);
    EXPECT_THAT(line.flows(), SizeIs(600));
    EXPECT_EQ(line.stats().sent_bytes, 100 * (7 * 60 + 4 * 590 + 1514));
}

TEST(Generator, TheSearchFindsTheHighestRateWithoutLoss) {
    for (const Rate highest : {Rate{}, Rate{10'000'000'000}}) {
        const generator::Search search = search_device(Rate{137'000'000}, highest);
        EXPECT_THAT(search.trials.at(search.best.value()).sent_rate().bits_per_second,
                    AllOf(Le(137'000'000), Ge(135'600'000)));
    }
    EXPECT_THAT(search_device(Rate{2'000'000'000}, Rate{}).trials, SizeIs(1));
    EXPECT_FALSE(search_device(Rate{1}, Rate{}).best);
}

TEST(Generator, AToleranceKeepsAStrayLossFromHalvingTheResult) {
    const auto busy_host = [](Rate offered) {
        const std::uint64_t frames = offered.bits_per_second / 1000;
        generator::Trial trial{offered, 1s};
        trial.counters = {.sent = frames,
                          .received = std::min<std::uint64_t>(frames, 100'000) - 1,
                          .sent_line_bytes = offered.bytes_per_second()};
        return trial;
    };
    EXPECT_FALSE(generator::search_throughput(Rate{170'000'000}, 0, busy_host).best);
    const generator::Search search = generator::search_throughput(Rate{170'000'000}, 0.1, busy_host);
    EXPECT_THAT(search.trials.at(search.best.value()).offered.bits_per_second,
                AllOf(Ge(99'000'000), Le(100'100'000)));
}

TEST(Generator, ATrialFailsByItsWorseWay) {
    generator::Trial trial{Rate{}, 1s};
    trial.counters = {.sent = 100, .received = 100};
    trial.reverse = {.sent = 100, .received = 97};
    EXPECT_EQ(trial.lost_percent(), 3);
}

TEST(Generator, TheReceivedRateCountsTheTimeInWhichAQueueDrains) {
    generator::Traffic traffic{{{105}, 1}, 1};
    Instant now{1s};
    for (const Bytes& frame : frames_from(traffic, 2001)) traffic.note_arrival(frame, now += 1ms);
    const generator::Trial trial{Rate{2'000'000}, 1s, traffic.counters()};
    EXPECT_NEAR(static_cast<double>(trial.received_rate(trial.counters).bits_per_second), 1e6, 1e3);
}

TEST(Generator, FlowsStayDistinctWhenOneHostRunsOutOfPorts) {
    generator::Traffic traffic{{.flows = 140'000, .hosts = {.count = 1}}, 1};
    std::set<Bytes> ends;
    Bytes frame(64);
    for (int flow = 0; flow < 140'000; ++flow) {
        traffic.write_next(frame, Instant{});
        ends.emplace(frame.begin() + 26, frame.begin() + 38);
    }
    EXPECT_THAT(ends, SizeIs(140'000));
}

TEST(Generator, Ipv6InTwoTagsHasItsSubscribersClassesAndChecksums) {
    generator::Pattern pattern{.frame_sizes = {92, 301},
                               .flows = 4,
                               .hosts = {wire::Prefix::parse("2001:db8:0:ff00::/56").value(), 3},
                               .dscps = {46, 8},
                               .vlans = generator::VlanRange{100, 101},
                               .outer_vlan = 7,
                               .direction = Direction::down};
    EXPECT_EQ(generator::FrameFormat{pattern}.smallest_size(), 92);
    generator::Traffic traffic{pattern, 1};
    std::vector<std::string> seen;
    for (int flow = 0; flow < 4; ++flow) {
        Bytes frame(2048, 0xaa);
        frame.resize(traffic.write_next(frame, Instant{1s}));
        wire::Packet packet;
        wire::Parser{1}.parse(packet, frame, static_cast<std::uint32_t>(frame.size()));
        EXPECT_EQ(wire::transport_checksum(packet), 0);
        seen.push_back(fmt::format("{}.{} {} {}", wire::load16(&frame[14]), wire::load16(&frame[18]),
                                   wire::Address::from_bytes({packet.network_header() + 24, 16}).to_string(),
                                   wire::dscp_of(packet.arriving_class)));
        traffic.note_arrival(frame, Instant{2s});
    }
    EXPECT_THAT(seen, ElementsAre("7.100 2001:db8:0:ff00::1 46", "7.101 2001:db8:1::1 8",
                                  "7.100 2001:db8:1:100::1 46", "7.100 2001:db8:0:ff00::1 8"));
    EXPECT_EQ(traffic.counters().received, 4);
}

}  // namespace cakewire::testing
