// Keeps the archive within its ages and its size.
#include <fmt/core.h>

#include "cakewire/history/archive.hpp"
#include "tables.hpp"

namespace cakewire::history {
namespace {

/// The rest of the cap is left for the write-ahead log.
constexpr std::uint64_t percent_for_tables = 80;

}  // namespace

ByteSize Archive::size() {
    const std::int64_t pages =
        database_.number("PRAGMA page_count").value() - database_.number("PRAGMA freelist_count").value();
    return {static_cast<std::uint64_t>(pages * database_.number("PRAGMA page_size").value())};
}

WallTime Archive::kept_since(const Table& table) {
    return from_unix(database_.number("SELECT since FROM kept WHERE name = ?", {table.name}).value_or(0));
}

void Archive::note_missing_before(const Table& table, WallTime time) {
    database_.run("UPDATE kept SET since = max(since, ?) WHERE name = ?", {to_unix(time), table.name});
}

void Archive::delete_before(const Table& table, WallTime time) {
    database_.run("DELETE FROM " + table.name + " WHERE time < ?", {to_unix(time)});
    note_missing_before(table, time);
}

bool Archive::delete_first_before(const Table& table, WallTime time) {
    const std::optional<std::int64_t> first =
        database_.number("SELECT time FROM " + table.name + " ORDER BY time LIMIT 1");
    if (!first || from_unix(*first) + table.tier.step > time) return false;
    delete_before(table, from_unix(*first) + table.tier.step);
    return true;
}

void Archive::delete_old(WallTime now) {
    constexpr std::int64_t most_events_of_a_kind = 10'000;
    for (const Table& table : tables_) {
        const WallTime oldest = table.tier.floor(now - table.tier.kept_for);
        // A clock that is years ahead for a while must not take all the hours with it.
        if (table.tier.step >= 1h) {
            delete_first_before(table, oldest);
        } else {
            delete_before(table, oldest);
        }
    }
    database_.run("UPDATE kept SET since = ?1 WHERE since > ?1", {to_unix(now + 1min)});
    for (const std::string& kind : std::exchange(kinds_of_new_events_, {})) {
        database_.run(
            "DELETE FROM events WHERE kind = ?1 AND rowid <= "
            "(SELECT rowid FROM events WHERE kind = ?1 ORDER BY rowid DESC LIMIT 1 OFFSET ?2)",
            {kind, most_events_of_a_kind});
    }
    if (now < next_cleaning_) return;
    next_cleaning_ = now + 24h;
    database_.run("DELETE FROM events WHERE time < ?", {to_unix(kept_since(table(true, tiers.size() - 1)))});
    database_.run("DELETE FROM subjects WHERE kind IN ('host', 'subscriber') AND seen < ?",
                  {to_unix(kept_since(table(false, tiers.size() - 1)))});
    known_.clear();
}

// Each pass lets a table keep a quarter as much as the pass before. The lines and the days are small and tell
// the most, so their turn comes some passes later.
void Archive::delete_until_it_fits(WallTime now) {
    constexpr int passes = 16;
    constexpr int passes_that_lines_are_spared = 1;
    constexpr int passes_that_days_are_spared = 3;
    const ByteSize room{size_cap_.bytes / 100 * percent_for_tables};
    const auto fits = [&] { return size() <= room; };
    for (int pass = 1; pass <= passes && !fits(); ++pass) {
        for (const Table& table : tables_) {
            const int cuts = pass - (table.is_of_lines ? passes_that_lines_are_spared : 0) -
                             (table.tier.step > 1h ? passes_that_days_are_spared : 0);
            const WallTime spared = now - table.tier.kept_for / (std::int64_t{1} << 2 * std::max(cuts, 0));
            for (bool has_more = cuts > 0; has_more && !fits();)
                has_more = delete_first_before(table, spared);
        }
        // The logs are small too, unless a script has made thousands of large changes.
        if (pass <= passes_that_days_are_spared || fits()) continue;
        for (const char* log : {"events", "changes"}) {
            constexpr std::int64_t fewest_kept = 100;
            const std::int64_t rows = database_.number(fmt::format("SELECT count(*) FROM {}", log)).value();
            database_.run(
                fmt::format("DELETE FROM {0} WHERE rowid IN (SELECT rowid FROM {0} ORDER BY rowid LIMIT ?)",
                            log),
                {std::max<std::int64_t>(rows - fewest_kept, 0) / 2});
        }
    }
    // Free pages are used again, so the file needs to shrink only after the cap has been lowered.
    const std::int64_t file_bytes =
        database_.number("PRAGMA page_count").value() * database_.number("PRAGMA page_size").value();
    if (static_cast<std::uint64_t>(file_bytes) > (room.bytes + size_cap_.bytes) / 2) release_free_pages();
}

void Archive::release_free_pages() { database_.run("PRAGMA incremental_vacuum"); }

}  // namespace cakewire::history
