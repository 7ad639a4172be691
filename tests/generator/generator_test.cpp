#include "cakewire/generator/search.hpp"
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
    return generator::search_throughput(highest, [&](Rate offered) {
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

}  // namespace cakewire::testing
