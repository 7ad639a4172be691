// Opening the archive, and adding to it.
#include "cakewire/history/archive.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "tables.hpp"

namespace cakewire::history {
namespace {

/// "cake", by which `file` and we can tell the archive from other databases.
constexpr std::int64_t application_id = 0x63616b65;

}  // namespace

Archive::Archive(const std::filesystem::path& file, ByteSize size_cap)
    : database_{file}, size_cap_{size_cap} {
    for (const bool of_lines : {false, true}) {
        for (const Tier& tier : tiers) tables_.emplace_back(of_lines, tier);
    }
    const bool is_new = database_.number("SELECT count(*) FROM sqlite_schema") == 0;
    if (!is_new && database_.number("PRAGMA application_id") != application_id)
        throw Damaged{"it is another program's database"};
    if (const std::int64_t version = database_.number("PRAGMA user_version").value();
        version > archive_version) {
        throw std::runtime_error{fmt::format(
            "its version is {}, and this cakewire reads {}; upgrade cakewire", version, archive_version)};
    }
    if (is_new) database_.run("PRAGMA auto_vacuum = INCREMENTAL");
    // The cache holds a minute's pages of 100,000 subscribers, so that none is written twice.
    for (const char* setting :
         {"journal_mode = WAL", "synchronous = FULL", "secure_delete = FAST", "temp_store = MEMORY",
          "cache_size = -16384", "wal_autocheckpoint = 256", "journal_size_limit = 0"})
        database_.run(fmt::format("PRAGMA {}", setting));
    if (is_new) create_tables();
    database_.run(
        "CREATE TEMP TABLE totals (subject INTEGER PRIMARY KEY, up_bytes INTEGER, down_bytes INTEGER)");
    database_.run("CREATE TEMP TABLE chosen (subject INTEGER PRIMARY KEY)");
    load_timeline();
}

Archive::~Archive() = default;

void Archive::create_tables() {
    begin();
    database_.run(fmt::format("PRAGMA application_id = {}", application_id));
    database_.run(fmt::format("PRAGMA user_version = {}", archive_version));
    database_.run(
        "CREATE TABLE subjects (id INTEGER PRIMARY KEY AUTOINCREMENT, link TEXT, kind TEXT, key TEXT, "
        "name TEXT DEFAULT '', addresses TEXT DEFAULT '', seen INTEGER, UNIQUE (link, kind, key))");
    database_.run("CREATE TABLE events (time INTEGER, link TEXT, kind TEXT, text TEXT)");
    database_.run("CREATE INDEX events_by_kind ON events (kind)");
    database_.run("CREATE TABLE changes (id INTEGER UNIQUE, json TEXT)");
    database_.run("CREATE TABLE kept (name TEXT PRIMARY KEY, since INTEGER)");
    for (const Table& table : tables_) {
        database_.run(table.create);
        database_.run("INSERT INTO kept VALUES (?, 0)", {table.name});
    }
    database_.run("COMMIT");
}

void Archive::begin() {
    if (!database_.is_in_transaction()) database_.run("BEGIN IMMEDIATE");
}

void Archive::reset_caches() {
    known_.clear();
    known_hosts_ = 0;
    latest_ = timeline_.latest.value_or(WallTime{});
    next_cleaning_ = {};
    last_weighed_id_ = 0;
    last_weighed_ = {};
}

const Table& Archive::table(bool of_lines, std::size_t tier) const {
    return tables_.at((of_lines ? tiers.size() : 0) + tier);
}

std::optional<std::int64_t> Archive::find(const Subject& subject) {
    return database_.number("SELECT id FROM subjects WHERE link = ? AND kind = ? AND key = ?",
                            {subject.link, subject.kind_name(), subject.key});
}

std::vector<std::int64_t> Archive::find_all(const std::vector<Subject>& subjects) {
    std::vector<std::int64_t> ids;
    for (const Subject& subject : subjects) {
        const std::optional<std::int64_t> id = find(subject);
        if (id && std::ranges::count(ids, *id) == 0) ids.push_back(*id);
    }
    return ids;
}

std::int64_t Archive::id_of(const Subject& subject, WallTime seen) {
    // The configuration bounds the other subjects, but the wire can bring any number of hosts.
    constexpr std::size_t most_known_hosts = 65'536;
    if (known_hosts_ >= most_known_hosts) {
        std::erase_if(known_, [](const auto& entry) { return entry.first.kind == Subject::Kind::host; });
        known_hosts_ = 0;
    }
    Known& known = known_[subject];
    if (known.id == 0 && subject.kind == Subject::Kind::host) ++known_hosts_;
    const WallTime day = tiers.back().floor(seen);
    if (known.id != 0 && known.day >= day) return known.id;
    if (known.id == 0) known.id = find(subject).value_or(0);
    if (known.id == 0) {
        known.id =
            database_
                .number("INSERT INTO subjects (link, kind, key, seen) VALUES (?, ?, ?, 0) RETURNING id",
                        {subject.link, subject.kind_name(), subject.key})
                .value();
    }
    known.day = day;
    database_.run("UPDATE subjects SET seen = ?1 WHERE id = ?2 AND seen < ?1", {to_unix(seen), known.id});
    return known.id;
}

/// The first two of `values` are left for the time and the subject.
void Archive::add_figures(const Subject& subject, WallTime time, bool is_of_one_second,
                          Database::Values values) {
    latest_ = std::max(latest_, time);
    values[1] = id_of(subject, time);
    for (std::size_t tier = is_of_one_second ? 0 : 1; tier < tiers.size(); ++tier) {
        values[0] = to_unix(tiers.at(tier).floor(time));
        database_.run(table(subject.is_line(), tier).add, values);
    }
}

void Archive::add(const Batch& batch) {
    begin();
    for (const TimeCorrection& correction : batch.clock.corrections) correct(correction);
    if (batch.clock.gaps_are_real) timeline_.gaps.clear();
    for (const LineRow& row : batch.lines) {
        Database::Values values(2);
        append_figures(values, row.figures);
        add_figures(row.subject, row.time, row.figures.seconds == 1, std::move(values));
    }
    const auto add_usage = [&](const UsageRow& row, bool is_of_one_second) {
        add_figures(
            row.subject, row.time, is_of_one_second,
            {{}, {}, static_cast<std::int64_t>(row.bytes.up), static_cast<std::int64_t>(row.bytes.down)});
    };
    for (const UsageRow& row : batch.usage) add_usage(row, true);
    for (const UsageRow& row : batch.crowd_usage) add_usage(row, false);
    if (!batch.crowd_usage.empty())
        note_missing_before(table(false, 0), tiers[1].floor(batch.crowd_usage.back().time) + tiers[1].step);

    for (const HostRow& host : batch.hosts) {
        const std::string addresses = fmt::format("{}", fmt::join(host.addresses, " "));
        const std::int64_t id = id_of(host.subject, latest_);
        database_.run("UPDATE subjects SET name = ?, addresses = ?, seen = max(seen, ?) WHERE id = ?",
                      {host.name, addresses, to_unix(latest_), id});
    }
    for (const Event& event : batch.events) {
        database_.run("INSERT INTO events VALUES (?, ?, ?, ?)",
                      {to_unix(event.time), event.link, event.kind, event.text});
        kinds_of_new_events_.insert(event.kind);
    }
    for (const SharedChange& change : batch.changes) {
        if (change->state == Change::State::forgotten) {
            database_.run("DELETE FROM changes WHERE id = ?", {change->id});
            continue;
        }
        const std::string json = config::dump_json(to_json(*change, change->edits.size()));
        database_.run("INSERT INTO changes VALUES (?, ?) ON CONFLICT DO UPDATE SET json = excluded.json",
                      {change->id, json});
    }
}

void Archive::commit(WallTime now) {
    begin();
    timeline_.reach(now);
    delete_old(now);
    delete_until_it_fits(now);
    commit();
    if (log_may_hold_erased_) empty_log(0ms);
}

void Archive::commit() {
    begin();
    store_timeline();
    database_.run("COMMIT");
}

void Archive::roll_back() {
    if (database_.is_in_transaction()) database_.run("ROLLBACK");
    load_timeline();
    reset_caches();
}

bool Archive::empty_log(std::chrono::milliseconds wait) {
    const bool is_empty = database_.empty_log(wait);
    if (is_empty) log_may_hold_erased_ = false;
    return is_empty;
}

void Archive::delete_chosen(WallTime since) {
    for (std::size_t tier = 0; tier < tiers.size(); ++tier) {
        database_.run("DELETE FROM " + table(false, tier).name + " WHERE time >= ? AND +subject IN chosen",
                      {to_unix(since)});
    }
    database_.run("DELETE FROM subjects WHERE id IN chosen");
    database_.run("DELETE FROM chosen");
    known_.clear();
}

Erasure Archive::forget(const std::optional<std::vector<Subject>>& subjects) {
    begin();
    // Freed pages, and the write-ahead log, would otherwise still hold what has been erased.
    database_.run("PRAGMA secure_delete = ON");
    const std::int64_t before = database_.number("SELECT count(*) FROM subjects").value();
    if (!subjects) {
        for (std::size_t tier = 0; tier < tiers.size(); ++tier)
            database_.run("DELETE FROM " + table(false, tier).name);
        database_.run("DELETE FROM subjects WHERE kind IN ('host', 'subscriber')");
        known_.clear();
    } else if (const std::vector<std::int64_t> ids = find_all(*subjects); !ids.empty()) {
        for (const std::int64_t id : ids) database_.run("INSERT INTO chosen VALUES (?)", {id});
        delete_chosen({});
    }
    const std::int64_t erased = before - database_.number("SELECT count(*) FROM subjects").value();
    release_free_pages();
    commit();
    database_.run("PRAGMA secure_delete = FAST");
    log_may_hold_erased_ = log_may_hold_erased_ || erased != 0;
    return {static_cast<std::size_t>(erased), !log_may_hold_erased_ || empty_log(2s)};
}

}  // namespace cakewire::history
