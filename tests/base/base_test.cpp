#include <set>
#include <thread>

#include "cakewire/base/aging_table.hpp"
#include "cakewire/base/histogram.hpp"
#include "cakewire/base/index_set.hpp"
#include "cakewire/base/log_scale.hpp"
#include "cakewire/base/pace_clock.hpp"
#include "cakewire/base/spsc_ring.hpp"
#include "support/test.hpp"

namespace cakewire::testing {

TEST(PaceClock, StaysDueThroughTheBytesThatItSaysAreDue) {
    Random random{1};
    for (int round = 0; round < 20'000; ++round) {
        const Rate rate{(8000ULL + random.below(8000)) << random.below(24)};
        PaceClock clock;
        clock.set_rate(rate, Instant{});
        clock.advance(random.below(1500));
        EXPECT_EQ(clock.bytes_due(clock.time() - 1ms), 0);

        const Instant now = clock.time() + Duration{random.below(1U << random.below(30))};
        const std::uint64_t bytes = clock.bytes_due(now);
        clock.advance(bytes);
        ASSERT_TRUE(clock.due(now));
        clock.advance(2 + rate.bytes_per_second() / 250'000'000);
        ASSERT_TRUE(!clock.due(now) || bytes == 1U << 20U) << "it errs low by a few nanoseconds at most";
    }
}

TEST(PaceClock, IsExactFrom8KbitTo100Gbit) {
    for (const std::uint64_t bits : {8'000ULL, 995'001ULL, 7'777'777'777ULL, 100'000'000'000ULL}) {
        PaceClock clock;
        clock.set_rate(Rate{bits}, Instant{});
        for (int packet = 0; packet < 100'000; ++packet) clock.advance(84);
        EXPECT_EQ(clock.time().time_since_epoch(), Rate{bits}.time_of(ByteSize{8'400'000})) << bits;
    }
}

TEST(PaceClock, StaysExactThroughAMonthAt100Gbit) {
    constexpr Duration month = 31 * 24h;
    PaceClock clock;
    clock.set_rate(Rate{100'000'000'000}, Instant{});
    // Each day's bytes would take too long to count out, so one second of each stands for it.
    for (Duration day{}; day < month; day += 24h) {
        clock.raise_to(Instant{day});
        for (int step = 0; step < 500; ++step) clock.advance(25'000'000);
        ASSERT_EQ(clock.time(), Instant{day + 1s});
    }
}

TEST(IndexSet, AgreesWithAnOrderedSet) {
    Random random{3};
    IndexSet ours;
    std::set<unsigned> model;
    for (int step = 0; step < 20'000; ++step) {
        const unsigned index = random.below(IndexSet::capacity);
        ours.insert(index);
        model.insert(index);
        while (model.size() > 1 + random.below(6)) {
            const auto victim =
                std::next(model.begin(), random.below(static_cast<std::uint32_t>(model.size())));
            ours.erase(*victim);
            model.erase(victim);
        }
        const unsigned from = random.below(IndexSet::capacity);
        const auto next = model.lower_bound(from);
        ASSERT_EQ(ours.highest(), *model.rbegin());
        ASSERT_EQ(ours.next_from(from), next != model.end() ? *next : *model.begin());
    }
}

TEST(LogScale, EachClassStartsWhereTheLastEnds) {
    using Scale = LogScale<6>;
    for (unsigned bucket = 1; bucket < 2000; ++bucket) {
        ASSERT_EQ(Scale::bucket_of(Scale::floor_of(bucket)), bucket);
        ASSERT_EQ(Scale::bucket_of(Scale::floor_of(bucket) - 1), bucket - 1);
    }
}

TEST(Histogram, PercentilesAreRightToAFewPercent) {
    Histogram histogram;
    EXPECT_EQ(histogram.percentile(50), 0ns);
    for (int value = 1; value <= 1000; ++value) histogram.add(value * 1ms);
    EXPECT_THAT(to_milliseconds(histogram.percentile(50)), within_percent(2, 500));
    EXPECT_THAT(to_milliseconds(histogram.percentile(99)), within_percent(2, 990));
    EXPECT_EQ(histogram.percentile(100), 1s);
}

TEST(KeyedHash, SpreadsConsecutivePortsUnderEveryKey) {
    for (std::uint64_t seed = 0; seed < 200; ++seed) {
        const KeyedHash hash{seed};
        std::array<int, 128> sets{};
        for (std::uint32_t port = 0; port < 1024; ++port)
            ++sets.at(scale_down(hash(0x0100000a, 0x0200000a, port << 8U), 128));
        ASSERT_LT(std::ranges::max(sets), 28) << "seed " << seed;
    }
}

TEST(SpscRing, TakesOnlyWhatFits) {
    SpscRing<int, 4> ring;
    std::array<int, 6> items{1, 2, 3, 4, 5, 6};
    EXPECT_EQ(ring.push(items), 4);
    items = {};
    EXPECT_EQ(ring.pop(items), 4);
    EXPECT_THAT(items, ElementsAre(1, 2, 3, 4, 0, 0));
}

TEST(SpscRing, KeepsOrderBetweenThreads) {
    constexpr int count = 100'000;
    SpscRing<int, 256> ring;
    const std::jthread producer{[&] {
        for (int next = 0; next < count;) {
            const std::size_t pushed = ring.push(std::array{next});
            if (pushed == 1) {
                ++next;
            } else {
                std::this_thread::yield();
            }
        }
    }};
    int out_of_order = 0;
    for (int expected = 0; expected < count;) {
        std::array<int, 32> items{};
        for (const int item : std::span{items}.first(ring.pop(items)))
            out_of_order += static_cast<int>(item != expected++);
    }
    EXPECT_EQ(out_of_order, 0);
}

TEST(AgingTable, WhatIsNotUsedLapsesOrMakesWay) {
    const auto key = [](std::uint8_t number) { return wire::Address{{number}}; };
    AgingTable<wire::Address, int> table{8, 10s, 1};
    for (std::uint8_t number = 0; number < 8; ++number)
        table.find_or_insert(key(number), Instant{number * 1ms}) = number;
    EXPECT_EQ(*table.find(key(0), Instant{1s}), 0);
    table.find_or_insert(key(8), Instant{2s});
    EXPECT_EQ(table.peek(key(1), Instant{2s}), nullptr);
    EXPECT_EQ(*table.peek(key(2), Instant{9s}), 2);
    EXPECT_EQ(table.peek(key(2), Instant{10'500ms}), nullptr);
    EXPECT_NE(table.peek(key(0), Instant{10'500ms}), nullptr);
}

}  // namespace cakewire::testing
