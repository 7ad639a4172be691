// Lists who used the line. SQLite adds up, sorts and pages, so a question takes about 30 bytes for each
// subject, and a whole row only for each one that is listed.
#include <fmt/core.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/history/archive.hpp"
#include "cakewire/os/clock.hpp"
#include "tables.hpp"

namespace cakewire::history {

// A sum starts with short steps, goes on with the longest that fit, and ends with short ones again.
Period Archive::widened(Period period, WallTime now) {
    const auto finest_that_has = [&](auto first_needed) -> const Tier& {
        std::size_t tier = 0;
        while (tier + 1 < tiers.size() && first_needed(tier) < kept_since(table(false, tier))) ++tier;
        return tiers.at(tier);
    };
    const WallTime since = finest_that_has([&](std::size_t tier) {
                               return tiers.at(tier).floor(period.since);
                           }).floor(period.since);
    if (period.until > now) return {since, tiers.back().ceil(now + 1s)};
    const auto start_of_last_steps = [&](std::size_t tier) {
        return std::max(since, tiers.at(tier + 1).floor(period.until));
    };
    return {since, finest_that_has(start_of_last_steps).ceil(period.until)};
}

void Archive::sum_usage(Period period, Instant deadline) {
    database_.run("DELETE FROM totals");
    for (WallTime time = period.since; time < period.until;) {
        if (os::now() > deadline)
            throw UsageError{
                "adding up that period takes too long; ask for a shorter one, or try again later"};
        std::size_t tier = tiers.size() - 1;
        while (tiers.at(tier).floor(time) != time || time + tiers.at(tier).step > period.until) --tier;
        const Table& source = table(false, tier);
        database_.run(fmt::format("INSERT INTO totals SELECT subject, {} FROM {} WHERE time = ? {}",
                                  source.figures, source.name, source.adding_up),
                      {to_unix(time)});
        time += source.tier.step;
    }
}

void Archive::join_totals(const std::vector<Subject>& subjects) {
    const std::vector<std::int64_t> ids = find_all(subjects);
    for (std::size_t index = 1; index < ids.size(); ++index) {
        database_.run("INSERT INTO totals SELECT ?, up_bytes, down_bytes FROM totals WHERE subject = ? " +
                          table(false, 0).adding_up,
                      {ids.front(), ids[index]});
        database_.run("DELETE FROM totals WHERE subject = ?", {ids[index]});
    }
}

UsageList Archive::usage(const UsageQuery& query) {
    UsageList list{widened(query.period, query.now), kept_since(table(false, tiers.size() - 1))};
    sum_usage(list.period, query.deadline);
    list.period.until = std::min(list.period.until, query.now + 1s);
    for (const std::vector<Subject>& device : query.devices) join_totals(device);

    const std::string totals = "FROM totals CROSS JOIN subjects ON id = subject WHERE ?1 IN ('', link)";
    const auto bytes_in = [](Database::Row row, int column) {
        return sense::ByteCounts{static_cast<std::uint64_t>(row.number(column)),
                                 static_cast<std::uint64_t>(row.number(column + 1))};
    };
    database_.run("SELECT count(*), sum(up_bytes), sum(down_bytes) " + totals, {query.link},
                  [&](Database::Row row) {
                      list.total = static_cast<std::size_t>(row.number(0));
                      list.bytes = bytes_in(row, 1);
                  });
    if (std::min(query.limit, list.total - std::min(query.offset, list.total)) > most_usage_rows) {
        throw UsageError{fmt::format(
            "limit: a reply has at most {} rows, and there are {}; get them in parts, with `after`",
            most_usage_rows, list.total)};
    }
    const std::string order = query.after ? "subject" : "up_bytes + down_bytes DESC, subject";
    database_.run(
        fmt::format(
            "SELECT {0}, up_bytes, down_bytes FROM (SELECT totals.* {1} AND subject > ?2 ORDER BY {2} "
            "LIMIT ?3 OFFSET ?4) CROSS JOIN subjects ON id = subject ORDER BY {2}",
            host_columns, totals, order),
        {query.link, query.after.value_or(0), static_cast<std::int64_t>(query.limit),
         static_cast<std::int64_t>(query.offset)},
        [&](Database::Row row) {
            list.rows.push_back({host_in(row), bytes_in(row, host_column_count)});
            list.last_number = row.number(0);
        });
    database_.run("DELETE FROM totals");
    return list;
}

}  // namespace cakewire::history
