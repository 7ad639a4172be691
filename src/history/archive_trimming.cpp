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
        const WallTime oldest = table.tier.floor(timeline_.older_than(table.tier.kept_for));
        // `kept` says of the long tiers only what they have lost, since an answer warns of that.
        if (table.tier.step >= 1h) {
            for (bool has_more = true; has_more;) has_more = delete_first_before(table, oldest);
        } else {
            delete_before(table, oldest);
        }
    }
    const WallTime oldest_day = timeline_.older_than(tiers.back().kept_for);
    std::erase_if(timeline_.gaps, [&](const Period& gap) { return gap.until < oldest_day; });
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

void Archive::choose_minor_hosts(WallTime now) {
    constexpr std::int64_t hosts_always_kept = 1024;
    constexpr std::int64_t bytes_always_kept = 1'000'000;
    sum_usage({last_weighed_, tiers.back().ceil(std::max(now, latest_) + 1s)}, Instant::max());
    const std::int64_t weighed =
        database_.number("SELECT count(*) FROM subjects WHERE kind = 'host' AND id <= ?", {last_weighed_id_})
            .value();
    const std::string new_hosts =
        "SELECT id FROM subjects LEFT JOIN totals ON subject = id WHERE kind = 'host' AND id > ?1";
    database_.run(fmt::format("INSERT INTO chosen {} AND key != ?2", new_hosts),
                  {last_weighed_id_, other_traffic});
    const std::string senders = new_hosts + " AND (up_bytes > 0 OR addresses != '')";
    database_.run(
        fmt::format("DELETE FROM chosen WHERE subject IN ({} AND up_bytes + down_bytes >= ?2)", senders),
        {last_weighed_id_, bytes_always_kept});
    database_.run(
        fmt::format("DELETE FROM chosen WHERE subject IN ({} ORDER BY up_bytes + down_bytes DESC LIMIT ?2)",
                    senders),
        {last_weighed_id_, std::max<std::int64_t>(hosts_always_kept - weighed, 0)});
    database_.run("DELETE FROM totals");
}

// An archive may stay at its cap for years, so this reads only the days since it last ran, and only if enough
// new hosts have come to matter.
void Archive::merge_minor_hosts(WallTime now) {
    constexpr std::int64_t fewest_new_hosts = 256;
    if (database_.number("SELECT count(*) FROM subjects WHERE kind = 'host' AND id > ?", {last_weighed_id_}) <
        fewest_new_hosts)
        return;
    choose_minor_hosts(now);
    std::vector<std::string> links;
    database_.run("SELECT DISTINCT link FROM subjects WHERE id IN chosen", {},
                  [&](Database::Row row) { links.push_back(row.text(0)); });
    for (const std::string& link : links) {
        const std::int64_t others = id_of({link, Subject::Kind::host, other_traffic}, now);
        for (std::size_t tier = 0; tier < tiers.size(); ++tier) {
            database_.run(fmt::format("INSERT INTO {0} SELECT time, ?1, sum(up_bytes), sum(down_bytes) FROM "
                                      "{0} WHERE time >= ?2 AND "
                                      "+subject IN (SELECT id FROM subjects WHERE link = ?3 AND id IN "
                                      "chosen) GROUP BY time {1}",
                                      table(false, tier).name, table(false, tier).adding_up),
                          {others, to_unix(last_weighed_), link});
        }
    }
    if (!links.empty()) delete_chosen(last_weighed_);
    last_weighed_id_ = database_.number("SELECT max(id) FROM subjects").value();
    last_weighed_ = tiers.back().floor(std::max(now - shortest_gap, WallTime{}));
}

// Each pass lets a table keep a quarter as much as the pass before. The lines and the days are small and tell
// the most, so their turn comes some passes later.
void Archive::delete_until_it_fits(WallTime now) {
    constexpr int passes = 16;
    constexpr int passes_that_lines_are_spared = 1;
    constexpr int passes_that_days_are_spared = 3;
    const ByteSize room{size_cap_.bytes / 100 * percent_for_tables};
    const auto fits = [&] { return size() <= room; };
    if (!fits()) merge_minor_hosts(now);
    for (int pass = 1; pass <= passes && !fits(); ++pass) {
        for (const Table& table : tables_) {
            const int cuts = pass - (table.is_of_lines ? passes_that_lines_are_spared : 0) -
                             (table.tier.step > 1h ? passes_that_days_are_spared : 0);
            const WallTime spared =
                timeline_.older_than(table.tier.kept_for / (std::int64_t{1} << 2 * std::max(cuts, 0)));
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
