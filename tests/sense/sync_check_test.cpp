#include "cakewire/sense/sync_check.hpp"

#include "support/test.hpp"

namespace cakewire::testing {
namespace sync_rates {

Rate megabits(std::uint64_t count) { return {count * 1'000'000}; }

struct CheckedLine {
    void carry(std::uint64_t mbit, int count, Duration added_delay = 0ms) {
        sense::Second second{.directions = {}, .line = sense::LineReading{}};
        second.line->added.total = added_delay;
        second.directions.down.arrived = second.directions.up.sent = megabits(mbit);
        second.directions.down.limit = second.directions.up.limit = megabits(100);
        second.directions.down.packets = mbit * 80;
        history.insert(history.end(), static_cast<std::size_t>(count), second);
    }
    std::optional<Rate> claim(std::uint64_t mbit) {
        return check.contradiction(megabits(mbit), history, history.size());
    }

    sense::SyncCheck check{Direction::down};
    sense::History history{};
};

TEST(SyncCheck, ARateThatTheLineHasFarExceededStaysFalseOnceTheLineIsQuiet) {
    CheckedLine line;
    line.carry(90, 5);
    line.carry(1, 60);
    EXPECT_EQ(line.claim(8), megabits(90));
    line.history.assign(line.history.size(), {});
    EXPECT_EQ(line.claim(8), megabits(90));
    EXPECT_EQ(line.claim(100), std::nullopt);
}

TEST(SyncCheck, ABurstOrTrafficFromBeforeAResyncProvesNothing) {
    CheckedLine line;
    line.carry(90, 20);
    line.carry(0, 30);
    line.carry(90, 2);
    line.carry(9, 10);
    EXPECT_EQ(line.claim(10), std::nullopt);
    line.carry(0, 3);
    EXPECT_EQ(line.claim(2), std::nullopt);
}

TEST(SyncCheck, ADropUnderLoadCountsOnceTheTrafficHasDroppedToo) {
    for (const bool is_true : {true, false}) {
        CheckedLine line;
        line.carry(90, 20);
        EXPECT_EQ(line.claim(100), std::nullopt);
        EXPECT_EQ(line.claim(20), megabits(90));
        for (int reading = 0; reading < 3; ++reading) {
            line.carry(is_true ? 19 : 90, 2);
            EXPECT_EQ(line.claim(20).has_value(), !is_true);
        }
    }
}

TEST(SyncCheck, WhatIsSentUpProvesNothingWhileItQueuesInTheModem) {
    CheckedLine line{sense::SyncCheck{Direction::up}};
    line.carry(40, 20, 400ms);
    EXPECT_EQ(line.claim(10), std::nullopt);
    line.carry(40, 3);
    EXPECT_EQ(line.claim(10), megabits(40));
}

}  // namespace sync_rates
}  // namespace cakewire::testing
