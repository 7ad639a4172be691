#include "cakewire/history/clock.hpp"

#include "cakewire/history/archive.hpp"
#include "support/scratch_folder.hpp"
#include "support/test.hpp"

namespace cakewire::testing {
namespace wrong_clocks {

using history::WallTime;
using std::chrono::days;
using std::chrono::seconds;

/// A box whose one host sends a byte in every step of its running, and whose clock is off by `error`.
class ClockedBox : public ::testing::Test {
protected:
    static constexpr WallTime first_start = std::chrono::sys_days{std::chrono::year{2027} / 1 / 1} + 9h + 17s;
    static constexpr seconds years_ahead = days{1100};

    ClockedBox() { restart(0s); }

    [[nodiscard]] history::ClockReading reading() const {
        return {true_time + error, Instant{true_time - first_start - suspended}, is_synchronised};
    }

    void restart(seconds off_for = 1s) {
        if (archive) archive->commit(clock->now());
        true_time += off_for;
        archive.emplace(folder.path / "history.db", history::usual_size_cap);
        clock.emplace(archive->recall().timeline, reading());
        archive->add({.clock = clock->follow(reading())});
    }

    void run(seconds length, seconds step = 10s) {
        for (const WallTime end = true_time + length; true_time < end;) {
            true_time += step;
            history::Batch batch{.clock = clock->follow(reading())};
            const WallTime now = clock->now();
            batch.lines.push_back({{"dsl"}, now, {.seconds = 1}});
            batch.usage.push_back({{"dsl", history::Subject::Kind::host, "10.0.0.1"}, now, {1, 0}});
            batch.events.push_back({now, "", "verdict", ""});
            archive->add(batch);
            sent_at.push_back(true_time);
            if (step >= 1h || sent_at.size() % 12 == 0) archive->commit(now);
        }
        archive->commit(clock->now());
    }

    void set_clock_to_1970() { error = -true_time.time_since_epoch(); }

    [[nodiscard]] history::UsageList usage_since(WallTime since) {
        return archive->usage({"", {since, clock->now() + 1s}, clock->now()});
    }

    /// Every table has every byte that it should, under the time at which it was sent.
    void expect_true_history() {
        ASSERT_EQ(clock->now(), true_time);
        for (seconds age = 1s; age < days{300}; age = age * 3 / 2 + 7s) {
            const history::UsageList list = usage_since(true_time - age);
            const auto is_in_it = [&](WallTime time) { return list.period.contains(time); };
            const auto sent = std::ranges::count_if(sent_at, is_in_it);
            ASSERT_EQ(list.bytes.up, sent) << "in the last " << age.count() << " s";
            ASSERT_THAT(archive->events("", list.period, sent_at.size()), SizeIs(sent));
        }
        history::Database file{folder.path / "history.db"};
        for (const std::string tier : {"hours", "days"}) {
            EXPECT_EQ(file.number("SELECT sum(up_bytes) FROM usage_" + tier), sent_at.size());
            EXPECT_EQ(file.number("SELECT sum(seconds) FROM line_" + tier), sent_at.size());
            EXPECT_LE(file.number("SELECT max(time) FROM usage_" + tier), history::to_unix(true_time));
        }
    }

    ScratchFolder folder;
    WallTime true_time = first_start;
    seconds error{};
    seconds suspended{};  ///< the steady clock stands still meanwhile
    bool is_synchronised = false;
    std::optional<history::Archive> archive;
    std::optional<history::Clock> clock;
    std::vector<WallTime> sent_at;
};

TEST_F(ClockedBox, AClockThatIsYearsAheadAcrossRestartsDeletesNothingAndItsRowsAreMovedBack) {
    run(days{1}, 1h);
    run(10min);
    error = years_ahead;
    for (int round = 0; round < 3; ++round) {
        run(5min);
        restart(1min);
    }
    error = 0s;
    restart();
    run(1min);
    expect_true_history();
    EXPECT_EQ(usage_since(true_time - 25min).period.since, true_time - 25min) << "the seconds are still kept";
    EXPECT_THAT(clock->gaps(), IsEmpty());
}

TEST_F(ClockedBox, RowsOfWeeksUnderAClockThatIsAheadAreMovedBack) {
    run(days{2}, 1h);
    error = years_ahead;
    run(days{14}, 2h);
    error += days{400};
    run(3h, 1min);
    error = 0s;
    run(1min);
    expect_true_history();
}

TEST_F(ClockedBox, AClockThatGoesBackWhileRunningIsNotFollowed) {
    run(10min);
    for (const seconds step : {-true_time.time_since_epoch(), -years_ahead, -seconds{5h}}) {
        error = step;
        run(10min);
        EXPECT_TRUE(clock->is_wrong());
        expect_true_history();
        error = 0s;
        run(1min);
        EXPECT_FALSE(clock->is_wrong());
    }
    expect_true_history();
}

TEST_F(ClockedBox, AStartIn1970GoesOnFromTheLastTimeAndIsMovedOnceTheClockIsSet) {
    run(10min);
    set_clock_to_1970();
    restart(days{3} + 77s);
    run(2h, 1min);
    EXPECT_EQ(usage_since(clock->now() - days{1}).bytes.up, sent_at.size());
    error = 0s;
    run(1min);
    expect_true_history();
}

TEST_F(ClockedBox, AHistoryThatBeganIn1970IsMovedOnceTheClockIsSet) {
    archive.reset();
    remove(folder.path / "history.db");
    set_clock_to_1970();
    restart();
    run(5min);
    restart();
    run(5min);
    error = 0s;
    run(1min);
    expect_true_history();
}

TEST_F(ClockedBox, AStaleClockThatATimeServiceStepsHasItsRowsMoved) {
    for (const seconds wrong_by : {-seconds{3h}, -seconds{days{40}}, seconds{5h}}) {
        run(5min);
        is_synchronised = false;
        error = wrong_by;
        restart(days{41});
        run(5min);
        error = 0s;
        run(1min);
        is_synchronised = true;
        run(1min);
        expect_true_history();
    }
}

TEST_F(ClockedBox, AStepForwardThatNothingContradictsIsTimeThatHasPassed) {
    for (const seconds step : {seconds{20min}, seconds{days{1}}, seconds{days{29}}}) {
        run(5min);
        true_time += step;
        suspended += step;
    }
    run(5min);
    expect_true_history();
}

TEST_F(ClockedBox, AHistoryThatBeganAheadIsMovedBackOnceASynchronisedClockHasSaidSoForAnHour) {
    archive.reset();
    remove(folder.path / "history.db");
    error = years_ahead;
    restart();
    run(5min);
    error = 0s;
    is_synchronised = true;
    run(59min, 1min);
    EXPECT_TRUE(clock->is_wrong());
    run(3min, 1min);
    expect_true_history();
}

TEST_F(ClockedBox, YearsOffCountOnceTheClockHasBeenSynchronisedForADay) {
    run(5min);
    const std::size_t old = sent_at.size();
    is_synchronised = true;
    restart(days{800});
    run(23h, 1h);
    EXPECT_EQ(usage_since({}).bytes.up, sent_at.size());
    run(2h, 1h);
    EXPECT_EQ(usage_since({}).bytes.up, sent_at.size() - old);
}

TEST_F(ClockedBox, WithoutATimeServiceRowsAgeWhileTheBoxRuns) {
    run(5min);
    const std::size_t old = sent_at.size();
    restart(days{800});
    run(days{720}, days{1});
    EXPECT_EQ(usage_since({}).bytes.up, sent_at.size());
    run(days{12}, days{1});
    EXPECT_EQ(usage_since({}).bytes.up, sent_at.size() - old);
}

TEST_F(ClockedBox, AFileWithoutATimelineIsNotTrimmedOnAJumpEither) {
    run(10min);
    archive.reset();
    for (const std::string table : {"latest", "gaps"})
        history::Database{folder.path / "history.db"}.run("DROP TABLE " + table);
    error = years_ahead;
    restart();
    run(1min);
    error = 0s;
    run(1min);
    expect_true_history();
}

}  // namespace wrong_clocks
}  // namespace cakewire::testing
