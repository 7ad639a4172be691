// Keeps the archive's timeline, and moves what was written under a wrong clock to its true time.
#include <fmt/core.h>

#include "cakewire/history/archive.hpp"
#include "tables.hpp"

namespace cakewire::history {

// A file may lack the timeline's tables. Its last event then tells how far it has come, since a stop is one.
void Archive::load_timeline() {
    timeline_ = {};
    const bool has_tables = database_.number("SELECT 1 FROM sqlite_schema WHERE name = 'latest'").has_value();
    const std::optional<std::int64_t> latest =
        has_tables ? database_.number("SELECT time FROM latest")
                   : database_.number("SELECT time FROM events WHERE time >= ? ORDER BY rowid DESC LIMIT 1",
                                      {to_unix(earliest_true_time)});
    if (latest) timeline_.latest = from_unix(*latest);
    if (has_tables) {
        database_.run("SELECT since, until FROM gaps ORDER BY rowid", {}, [&](Database::Row row) {
            timeline_.gaps.push_back({from_unix(row.number(0)), from_unix(row.number(1))});
        });
    }
    stored_gaps_ = timeline_.gaps;
}

void Archive::store_timeline() {
    if (!timeline_.latest) return;
    database_.run("CREATE TABLE IF NOT EXISTS latest (time INTEGER)");
    database_.run("CREATE TABLE IF NOT EXISTS gaps (since INTEGER, until INTEGER)");
    database_.run("REPLACE INTO latest (rowid, time) VALUES (1, ?)", {to_unix(*timeline_.latest)});
    if (stored_gaps_ == timeline_.gaps) return;
    database_.run("DELETE FROM gaps");
    for (const Period& gap : timeline_.gaps)
        database_.run("INSERT INTO gaps VALUES (?, ?)", {to_unix(gap.since), to_unix(gap.until)});
    stored_gaps_ = timeline_.gaps;
}

void Archive::correct(const TimeCorrection& correction) {
    const Database::Values period_and_shift{to_unix(correction.period.since),
                                            to_unix(correction.period.until), correction.by.count()};
    database_.run("UPDATE events SET time = time + ?3 WHERE time >= ?1 AND time < ?2", period_and_shift);
    database_.run("UPDATE subjects SET seen = seen + ?3 WHERE seen >= ?1 AND seen < ?2", period_and_shift);
    for (const bool of_lines : {false, true}) {
        take_out_rows(of_lines, correction.period);
        if (correction.by < 0s) correct_kept_since(of_lines, correction);
        put_back_rows(of_lines, correction.by);
    }
    timeline_.correct(correction);
    reset_caches();
}

// Each tier gives up its rows, the finest first, and they are subtracted from the coarser tiers. So `moved`
// has every figure once, in the finest step in which it is still kept.
void Archive::take_out_rows(bool of_lines, Period period) {
    database_.run(
        fmt::format("CREATE TABLE moved AS SELECT 0 AS tier, * FROM {} LIMIT 0", table(of_lines, 0).name));
    for (std::size_t tier = 0; tier < tiers.size(); ++tier) {
        const Table& source = table(of_lines, tier);
        const Database::Values whole_steps{to_unix(period.since), to_unix(period.until - source.tier.step)};
        const std::string rows = fmt::format("FROM {} WHERE time BETWEEN ? AND ?", source.name);
        database_.run(fmt::format("INSERT INTO moved SELECT {}, * {}", tier, rows), whole_steps);
        database_.run("DELETE " + rows, whole_steps);
        for (std::size_t coarser = tier + 1; coarser < tiers.size(); ++coarser) {
            const Table& target = table(of_lines, coarser);
            database_.run(
                fmt::format(
                    "INSERT INTO {} SELECT time - time % ?, subject, {} FROM moved WHERE tier = {} {}",
                    target.name, target.negated_figures, tier, target.adding_up),
                {target.tier.step.count()});
            database_.run(fmt::format("DELETE FROM {} WHERE time >= ? AND time < ? AND {}", target.name,
                                      target.is_empty),
                          {to_unix(target.tier.floor(period.since)), to_unix(period.until)});
        }
    }
}

void Archive::put_back_rows(bool of_lines, std::chrono::seconds shift) {
    for (std::size_t tier = 0; tier < tiers.size(); ++tier) {
        const Table& target = table(of_lines, tier);
        database_.run(
            fmt::format(
                "INSERT INTO {} SELECT (time + ?1) / ?2 * ?2, subject, {} FROM moved WHERE tier <= {} {}",
                target.name, target.figures, tier, target.adding_up),
            {shift.count(), target.tier.step.count()});
        const auto last =
            database_.number("SELECT time + ? FROM moved WHERE tier = ? ORDER BY time DESC LIMIT 1",
                             {shift.count(), static_cast<std::int64_t>(tier)});
        for (std::size_t finer = 0; last && finer < tier; ++finer)
            note_missing_before(table(of_lines, finer), from_unix(*last) + target.tier.step);
    }
    // A subject is deleted once the day on which it was last seen has gone, so no row may be later than that.
    if (const auto last =
            database_.number("SELECT time + ? FROM moved ORDER BY time DESC LIMIT 1", {shift.count()}))
        database_.run("UPDATE subjects SET seen = max(seen, ?) WHERE id IN (SELECT subject FROM moved)",
                      {*last});
    database_.run("DROP TABLE moved");
}

// A table that was trimmed by a clock that was ahead is whole from an earlier time than it says, but not from
// before the last row that stays behind in a coarser table.
void Archive::correct_kept_since(bool of_lines, const TimeCorrection& correction) {
    WallTime least{};
    for (std::size_t tier = tiers.size(); tier-- != 0;) {
        const Table& trimmed = table(of_lines, tier);
        WallTime kept = kept_since(trimmed);
        if (kept > correction.period.since + correction.by) {
            kept = std::min(kept, std::max(kept + correction.by, least));
            database_.run("UPDATE kept SET since = ? WHERE name = ?", {to_unix(kept), trimmed.name});
        }
        const auto last = database_.number(
            "SELECT time FROM " + trimmed.name + " WHERE time < ? ORDER BY time DESC LIMIT 1",
            {to_unix(correction.period.since)});
        least = last ? std::max(kept, from_unix(*last) + trimmed.tier.step) : std::max(kept, least);
    }
}

}  // namespace cakewire::history
