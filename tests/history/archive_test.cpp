#include "cakewire/history/archive.hpp"

#include <fstream>

#include "cakewire/os/files.hpp"
#include "history/safe_archive.hpp"
#include "support/scratch_folder.hpp"
#include "support/test.hpp"

namespace cakewire::testing {

using history::Subject;
using history::WallTime;
using std::chrono::days;

class Archiving : public ::testing::Test {
protected:
    static constexpr WallTime midnight = std::chrono::sys_days{std::chrono::year{2027} / 1 / 1};

    static Subject host(int number) {
        return {"dsl", Subject::Kind::host, "10.0.0." + std::to_string(number)};
    }

    /// A second in which the link carries 8 kbit/s, and host N receives N kB.
    static history::Batch second_at(WallTime time, int hosts = 1) {
        history::Batch batch{.lines = {{{"dsl"}, time, {.seconds = 1, .ways = {{}, {8000, 8000}}}}}};
        for (int number = 1; number <= hosts; ++number)
            batch.usage.push_back({host(number), time, {1, 1000U * static_cast<unsigned>(number)}});
        return batch;
    }

    static std::uint64_t seconds_in(history::Archive& archive, history::Period period, WallTime now) {
        const history::UsageList list = archive.usage({"", period, now});
        return list.rows.empty() ? 0 : list.rows.front().bytes.up;
    }

    static std::uint64_t seconds_in(history::SafeArchive& safe) {
        std::uint64_t seconds = 0;
        safe.use([&](history::Archive& open) {
            seconds = seconds_in(open, {{}, midnight + 1h}, midnight + 1h);
        });
        return seconds;
    }

    /// Hosts that never come again, each with one packet.
    static history::Batch scan_at(WallTime time, int first, int count, sense::ByteCounts each) {
        history::Batch batch;
        for (int number = first; number < first + count; ++number)
            batch.crowd_usage.push_back(
                {{"dsl", Subject::Kind::host, "2001:db8::" + std::to_string(number)}, time, each});
        return batch;
    }

    [[nodiscard]] bool files_hold(const std::string& text) const {
        return std::ranges::any_of(std::filesystem::directory_iterator{folder.path}, [&](const auto& entry) {
            return os::read_file(entry, 1U << 24U).find(text) != std::string::npos;
        });
    }

    ScratchFolder folder;
    std::filesystem::path file = folder.path / "history.db";
};

TEST_F(Archiving, AnyPeriodSumsToWhatWasAddedInTheTimeThatItReports) {
    history::Archive archive{file, history::usual_size_cap};
    const WallTime now = midnight + days{9} + 5h + 7min + 3s;
    std::vector<WallTime> times;
    for (WallTime time = midnight; time <= now; time += now - time > 2h ? 611s : 7s) {
        archive.add(second_at(times.emplace_back(time)));
    }
    archive.commit(now);
    Random random{1};
    for (int round = 0; round < 300; ++round) {
        const std::chrono::seconds age{1 + random.below(round % 2 == 0 ? 9 * 86'400 : 7200)};
        const WallTime until =
            now - age + std::chrono::seconds{1 + random.below(static_cast<std::uint32_t>(age.count()) + 9)};
        const history::Period period = archive.usage({"", {now - age, until}, now}).period;
        const auto is_within = [&](WallTime time) { return time >= period.since && time < period.until; };
        ASSERT_EQ(seconds_in(archive, {now - age, until}, now), std::ranges::count_if(times, is_within));
        const Duration step = age <= 1h ? 1s : age <= days{7} ? 1min : 1h;
        ASSERT_THAT(now - age - period.since, AllOf(Ge(0s), Le(step - 1s)));
        ASSERT_GE(period.until, std::min(until, now + 1s));
    }
}

TEST_F(Archiving, AChartHasMeansAndPeaksAndGapsAtEveryScale) {
    history::Archive archive{file, history::usual_size_cap};
    history::Batch busy = second_at(midnight + 1s);
    busy.lines[0].figures = {.seconds = 1, .ways = {{}, {24'000, 24'000}}, .added_us = 40'000};
    archive.add(second_at(midnight));
    archive.add(busy);
    for (const auto length : std::initializer_list<std::chrono::seconds>{1h, 24h, days{30}, days{360}}) {
        const Json chart = archive.chart({Subject{"dsl"}}, {midnight, midnight + length});
        EXPECT_EQ(chart["down"]["load_bps"][0], 16'000);
        EXPECT_EQ(chart["down"]["peak_bps"][0], 24'000);
        EXPECT_EQ(chart["grade"][0], "B");
        EXPECT_EQ(chart["down"]["load_bps"][1], nullptr);
        EXPECT_EQ(chart["step"], length.count() / 360);
        EXPECT_EQ(archive.chart({host(1)}, {midnight, midnight + length})["down"]["bytes"][0], 2000);
        const Json silent = archive.chart({host(2)}, {midnight, midnight + length})["down"]["bytes"];
        EXPECT_EQ(silent[0], 0);
        EXPECT_EQ(silent[1], nullptr);
    }
}

TEST_F(Archiving, OnlyWhatWasCommittedOutlastsACrash) {
    {
        history::Archive archive{file, history::usual_size_cap};
        archive.add(second_at(midnight));
        archive.commit(midnight);
        archive.add(second_at(midnight + 1s));
        EXPECT_EQ(seconds_in(archive, {midnight, midnight + 1h}, midnight + 1s), 2);
    }
    history::Archive archive{file, history::usual_size_cap};
    EXPECT_EQ(seconds_in(archive, {midnight, midnight + 1h}, midnight + 1s), 1);
}

TEST_F(Archiving, TheCapTakesTheFinestFirstAndLeavesTheTotalsWhole) {
    constexpr ByteSize cap{1U << 20U};
    constexpr int hosts = 100;
    history::Archive archive{file, cap};
    WallTime now = midnight;
    for (; now < midnight + days{10}; now += 1h) {
        archive.add(second_at(now, hosts));
        archive.add(second_at(now + 1min, hosts));
        archive.commit(now + 1min);
        ASSERT_LE(file_size(file), cap.bytes);
    }
    const history::UsageList all = archive.usage({"dsl", {midnight, now}, now});
    ASSERT_THAT(all.rows, SizeIs(hosts));
    EXPECT_EQ(all.rows[0].bytes.down, 10 * 24 * 2 * hosts * 1000);
    const WallTime lately = now - days{6} + 61s;
    EXPECT_EQ(archive.usage({"dsl", {lately, now}, now}).period.since, lately - 61s)
        << "its minutes have gone";
    EXPECT_EQ(archive.chart({Subject{"dsl"}}, {lately, lately + 1h})["step"], 60)
        << "but the link's have not";
}

TEST_F(Archiving, AtTheCapAScansRowsGoBeforeAnyUsageAndTheirBytesStayInTheTotal) {
    constexpr int minutes = 20;
    constexpr int each_minute = 1000;
    for (const sense::ByteCounts each : {sense::ByteCounts{0, 74}, sense::ByteCounts{60, 74}}) {
        const ScratchFolder own;
        history::Archive archive{own.path / "history.db", ByteSize{1U << 20U}};
        WallTime now = midnight;
        for (; now < midnight + days{5}; now += 1h) archive.add(second_at(now, 3));
        for (int minute = 0; minute < minutes; ++minute, now += 1min) {
            archive.add(scan_at(now, minute * each_minute, each_minute, each));
            archive.commit(now);
        }
        const history::UsageList all = archive.usage({"", {midnight, now}, now});
        EXPECT_EQ(all.bytes.down, 5 * 24 * 6000 + minutes * each_minute * each.down);
        EXPECT_EQ(all.bytes.up, 5 * 24 * 3 + minutes * each_minute * each.up);
        EXPECT_EQ(all.rows.at(0).who.subject.key, history::other_traffic);
        EXPECT_EQ(all.rows.at(3).bytes.down, 5 * 24 * 1000);
        const history::UsageList early = archive.usage({"", {midnight + 1min, midnight + 61min}, now});
        EXPECT_EQ(early.period.length(), 1h) << "even the first minutes are still kept";
        EXPECT_EQ(early.bytes.down, 6000);
    }
}

TEST_F(Archiving, AListComesInPagesAndItsPartsHaveEachRowOnceWhileTrafficGoesOn) {
    history::Archive archive{file, history::usual_size_cap};
    archive.add(second_at(midnight, 10));
    history::UsageQuery query{
        .link = "dsl", .period = {midnight, midnight + 1h}, .now = midnight, .offset = 2, .limit = 4};
    const history::UsageList page = archive.usage(query);
    EXPECT_EQ(page.total, 10);
    EXPECT_EQ(page.bytes.down, 55'000);
    ASSERT_THAT(page.rows, SizeIs(4));
    EXPECT_EQ(page.rows.front().who.subject, host(8));
    EXPECT_EQ(page.rows.back().who.subject, host(5));

    query.offset = 0;
    query.after = 0;
    std::multiset<Subject> listed;
    for (int part = 1; part <= 3; ++part) {
        const history::UsageList list = archive.usage(query);
        for (const history::UsageTotal& row : list.rows) listed.insert(row.who.subject);
        query.after = list.last_number;
        archive.add({.usage = {{host(part), midnight, {0, 1'000'000}}}});
    }
    for (int number = 1; number <= 10; ++number) EXPECT_EQ(listed.count(host(number)), 1);
    query.link = "another";
    EXPECT_EQ(archive.usage(query).total, 0);
}

TEST_F(Archiving, AQuestionThatRunsOutOfTimeIsRefusedAndIsNoFaultOfTheDisk) {
    history::SafeArchive safe{folder.path, history::usual_size_cap};
    safe.add(second_at(midnight));
    const history::UsageQuery late{
        .link = "", .period = {{}, midnight}, .now = midnight, .deadline = Instant{}};
    EXPECT_THAT(refusal([&] { safe.use([&](history::Archive& open) { std::ignore = open.usage(late); }); }),
                HasSubstr("ask for a shorter one"));
    EXPECT_THAT(safe.status().notes(), IsEmpty());
    EXPECT_EQ(seconds_in(safe), 1);
}

TEST_F(Archiving, ADevicesChartAndItsRowBothHaveWhatWasCountedUnderItsAddresses) {
    history::Archive archive{file, history::usual_size_cap};
    archive.add(second_at(midnight, 4));
    const std::vector<Subject> device{{"dsl", Subject::Kind::host, "02:00:00:00:00:01"}, host(2), host(3)};
    const history::UsageList list = archive.usage({"", {midnight, midnight + 1s}, midnight, {device}});
    EXPECT_EQ(list.total, 3);
    EXPECT_EQ(list.rows.at(0).bytes.down, 5000);
    EXPECT_EQ(archive.chart(device, {midnight, midnight + 1s})["down"]["bytes"][0], 5000);
}

TEST_F(Archiving, ErasingBesideAReaderSaysThatItIsNotDoneAndIsFinishedLater) {
    history::Archive archive{file, history::usual_size_cap};
    archive.add({.hosts = {{host(2), "secret tablet", {"10.0.0.2"}}}});
    archive.commit(midnight);
    history::Database reader{file};
    reader.run("BEGIN");
    reader.run("SELECT count(*) FROM subjects");
    EXPECT_FALSE(archive.forget(std::vector{host(2)}).is_overwritten);
    reader.run("COMMIT");
    archive.commit(midnight + 1min);
    EXPECT_FALSE(files_hold("secret tablet"));
}

TEST_F(Archiving, WhatIsDeletedOrReplacedWhileInUseIsPutBackWhole) {
    namespace fs = std::filesystem;
    const fs::path state = folder.path / "state";
    const fs::path kept = state / "history.db";
    const std::vector<std::function<void()>> mishaps{
        [&] { fs::remove_all(state); }, [&] { fs::remove(kept); },
        [&] { fs::remove(state / "history.db-wal"); }, [&] { fs::rename(state, folder.path / "moved"); },
        [&] { os::replace_file(kept, "another file"); }};
    std::uint64_t seconds = 0;
    for (const std::function<void()>& mishap : mishaps) {
        history::SafeArchive safe{state, history::usual_size_cap};
        ASSERT_EQ(seconds_in(safe), seconds);
        safe.add(second_at(midnight));
        safe.commit(midnight);
        safe.add(second_at(midnight + 1s));
        mishap();
        safe.add(second_at(midnight + 2s));
        EXPECT_THAT(safe.status().notes(), ElementsAre(HasSubstr("has been put back")));
        safe.commit(midnight + 2s);
        seconds += 3;
        EXPECT_EQ(history::Database{kept}.number("SELECT sum(up_bytes) FROM usage_days"), seconds);
    }
    EXPECT_EQ(os::read_file(state / "history.db.replaced-1", 100), "another file");
}

TEST_F(Archiving, ADeletedFileThatCannotBePutBackIsFailingAndIsKeptUntilItCan) {
    const std::filesystem::path state = folder.path / "state";
    history::SafeArchive safe{state, history::usual_size_cap};
    safe.add(second_at(midnight));
    safe.commit(midnight);
    remove_all(state);
    os::replace_file(state, "in the folder's way");
    safe.add(second_at(midnight + 1s));
    safe.commit(midnight + 1s);
    const std::string problem = safe.status().problem;
    ASSERT_THAT(problem, HasSubstr("cannot be put back"));
    const std::size_t path = problem.find("/proc/");
    std::filesystem::copy_file(problem.substr(path, problem.find(' ', path) - path), file);
    EXPECT_EQ(history::Database{file}.number("SELECT sum(up_bytes) FROM usage_days"), 2);

    remove(state);
    safe.commit(midnight + 1min);
    EXPECT_EQ(safe.status().problem, "");
    EXPECT_EQ(history::Database{state / "history.db"}.number("SELECT sum(up_bytes) FROM usage_days"), 2);
}

TEST_F(Archiving, AFolderThatCannotBeMadeAgainHasASpareUntilAStartCan) {
    const std::filesystem::path state = folder.path / "state";
    const std::filesystem::path spare = folder.path / "spare";
    create_directory(state);
    os::replace_file(state / "access.json", "the password");
    for (std::uint64_t run = 0; run < 2; ++run) {
        history::SafeArchive safe{state, history::usual_size_cap, spare};
        ASSERT_EQ(seconds_in(safe), 2 * run);
        safe.add(second_at(midnight));
        safe.commit(midnight);
        remove_all(state);
        os::replace_file(state, "in the folder's way");
        safe.add(second_at(midnight + 1s));
        safe.commit(midnight + 1s);
        EXPECT_THAT(safe.status().notes(), ElementsAre(HasSubstr("kept whole in " + spare.string())));
    }
    remove(state);
    history::SafeArchive safe{state, history::usual_size_cap, spare};
    EXPECT_EQ(seconds_in(safe), 4);
    EXPECT_THAT(safe.status().notes(), IsEmpty());
    EXPECT_EQ(history::Database{state / "history.db"}.number("SELECT sum(up_bytes) FROM usage_days"), 4);
    EXPECT_EQ(os::read_file(state / "access.json", 100), "the password");
    EXPECT_FALSE(exists(spare));
}

TEST_F(Archiving, TheFoldersOtherFilesArePutBackWithItUnlessTheyWereDeletedAlone) {
    const std::filesystem::path state = folder.path / "state";
    history::SafeArchive safe{state, history::usual_size_cap};
    for (const char* text : {"old", "new"}) {
        safe.commit(midnight);
        for (const char* name : {"access.json", "certificate.pem"}) os::replace_file(state / name, text);
    }
    remove(state / "certificate.pem");
    safe.add(second_at(midnight));
    remove_all(state);
    safe.add(second_at(midnight + 1s));
    EXPECT_EQ(os::read_file(state / "access.json", 100), "new");
    EXPECT_FALSE(exists(state / "certificate.pem"));
}

TEST_F(Archiving, AFileThatIsWrittenOverWhileInUseIsSetAside) {
    history::SafeArchive safe{folder.path, history::usual_size_cap};
    safe.commit(midnight);
    safe.add(second_at(midnight));
    const auto written = last_write_time(file);
    std::ofstream{file} << "written over";
    last_write_time(file, written + 1s);
    safe.commit(midnight);
    EXPECT_THAT(safe.status().notes(), ElementsAre(HasSubstr("damaged")));
    EXPECT_EQ(seconds_in(safe), 1);
}

TEST_F(Archiving, WhatIsErasedLeavesNoTraceInTheFiles) {
    const std::string name = "x'); DROP TABLE subjects; --";
    history::Archive archive{file, history::usual_size_cap};
    archive.add(second_at(midnight, 2));
    archive.add({.hosts = {{host(2), name, {"10.0.0.2"}}}});
    archive.commit(midnight);
    EXPECT_EQ(archive.usage({"", {midnight, midnight + 1s}, midnight}).rows.at(0).who.name, name);
    EXPECT_EQ(archive.forget(std::vector{host(2), host(3)}).subjects, 1);
    EXPECT_THAT(archive.usage({"", {midnight, midnight + 1s}, midnight}).rows, SizeIs(1));
    for (const auto& entry : std::filesystem::directory_iterator{folder.path})
        EXPECT_THAT(os::read_file(entry, 1U << 24U), Not(HasSubstr(name))) << entry;
    EXPECT_EQ(archive.forget(std::nullopt).subjects, 1);
    EXPECT_EQ(archive.chart({Subject{"dsl"}}, {midnight, midnight + 1s})["down"]["load_bps"][0], 8000);
}

TEST_F(Archiving, ADamagedFileIsSetAsideWholeAndTheMinuteIsNotLost) {
    history::Archive{file, history::usual_size_cap}.commit(midnight);
    const std::string sound = os::read_file(file, 1U << 24U);
    const std::string foreign = (history::Database{folder.path / "other"}.run("CREATE TABLE t (x)"),
                                 os::read_file(folder.path / "other", 1U << 24U));
    int number = 0;
    for (const std::string& damaged : {std::string{"not a database"}, sound.substr(0, 10'000), foreign,
                                       sound.substr(0, 8192) + std::string(sound.size() - 8192, 'x')}) {
        os::replace_file(file, damaged);
        history::SafeArchive safe{folder.path, history::usual_size_cap};
        safe.add(second_at(midnight));
        safe.commit(midnight);
        EXPECT_EQ(safe.status().problem, "");
        ASSERT_EQ(safe.status().set_aside, file.string() + ".damaged-" + std::to_string(++number));
        EXPECT_EQ(os::read_file(safe.status().set_aside, 1U << 24U), damaged);
        EXPECT_EQ(seconds_in(safe), 1);
    }
}

TEST_F(Archiving, ALaterVersionsFileIsLeftAloneAndRowsWaitUntilThereIsAnArchive) {
    history::Archive{file, history::usual_size_cap}.commit(midnight);
    history::Database{file}.run("PRAGMA user_version = 2");
    history::SafeArchive safe{folder.path, history::usual_size_cap};
    for (const WallTime time : {midnight, midnight + 1min}) {
        safe.add(second_at(time));
        safe.commit(time);
    }
    EXPECT_THAT(safe.status().problem, HasSubstr("upgrade cakewire"));
    EXPECT_EQ(safe.status().set_aside, "");
    history::Database{file}.run("PRAGMA user_version = 1");
    safe.commit(midnight + 2min);
    EXPECT_THAT(safe.status().notes(), IsEmpty());
    EXPECT_EQ(seconds_in(safe), 2);

    history::SafeArchive second{folder.path, history::usual_size_cap};
    second.commit(midnight);
    EXPECT_THAT(second.status().problem, HasSubstr("another cakewired"));
}

}  // namespace cakewire::testing
