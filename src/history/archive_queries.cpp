// Reading the archive's charts and events, and what a new run takes up.
#include "cakewire/history/archive.hpp"
#include "cakewire/sense/grade.hpp"
#include "tables.hpp"

namespace cakewire::history {
namespace {

Json mean(std::int64_t sum, std::int64_t count) { return count == 0 ? Json{} : Json(sum / count); }

void append_line_point(Json& chart, const LineFigures& figures) {
    const auto if_kept = [&](std::int64_t figure) { return figures.seconds == 0 ? Json{} : Json(figure); };
    for (const Direction direction : both_directions) {
        const LineFigures::OneWay& way = figures.ways[direction];
        Json& columns = chart[name_of(direction)];
        columns["load_bps"].push_back(mean(way.load_bits, figures.seconds));
        columns["peak_bps"].push_back(if_kept(way.peak_bps));
        columns["rate_bps"].push_back(mean(way.rate_bits, figures.seconds));
        columns["delay_us"].push_back(mean(way.delay_us, way.delay_seconds));
        columns["drops"].push_back(if_kept(way.drops));
        chart["rtt_us"][sense::side_beyond(direction)].push_back(mean(way.rtt_us, way.rtt_seconds));
    }
    const bool has_grade = figures.added_us >= 0;
    chart["added_us"].push_back(has_grade ? Json(figures.added_us) : Json{});
    chart["grade"].push_back(has_grade ? Json(sense::Grade{figures.added_us * 1us, {}}.letter()) : Json{});
}

/// Cuts the period into points, each of a whole number of the tier's steps.
Json chart_of(const Tier& tier, Period period, const std::function<void(Json&, Period)>& append_point) {
    constexpr std::int64_t most_points = 360;
    const std::int64_t steps = ((period.until - period.since) / tier.step + most_points / 2) / most_points;
    const Tier points{"", std::max<std::int64_t>(steps, 1) * tier.step, {}};
    const WallTime since = points.floor(period.since);
    Json chart{{"since", to_unix(since)}, {"step", points.step.count()}};
    for (WallTime start = since; start < period.until; start += points.step)
        append_point(chart, {start, start + points.step});
    return chart;
}

}  // namespace

Memory Archive::recall() {
    Memory memory{.timeline = timeline_};
    database_.run("SELECT id, json FROM changes ORDER BY rowid", {}, [&](Database::Row row) {
        try {
            Change change = change_from(Json::parse(row.text(1)));
            change.id = row.number(0);
            memory.changes.push_back(std::make_shared<Change>(std::move(change)));
        } catch (const Json::exception&) {
            throw Damaged{"a change in it cannot be read"};
        }
    });
    database_.run(std::string{"SELECT "} + host_columns +
                      " FROM subjects WHERE kind = 'host' AND addresses != '' ORDER BY seen DESC LIMIT 16384",
                  {}, [&](Database::Row row) { memory.hosts.push_back(host_in(row)); });
    return memory;
}

// Takes the finest tier that still has the whole period, unless that would be too many rows to look up.
Json Archive::chart(const std::vector<Subject>& subjects, Period period) {
    const Subject& subject = subjects.at(0);
    constexpr std::int64_t most_rows = 3700;
    const std::chrono::seconds length = period.length();
    // A period that reaches back a little further than the tier, as "the last hour" does, loses a few points.
    const WallTime needed_since = period.since + length / 60;
    for (std::size_t tier = 0;; ++tier) {
        const Table& source = table(subject.is_line(), tier);
        const bool suits = length / source.tier.step <= most_rows && needed_since >= kept_since(source);
        if (!suits && tier + 1 < tiers.size()) continue;
        Json chart =
            subject.is_line() ? line_chart(subject, tier, period) : usage_chart(subjects, tier, period);
        // A site among thousands has no seconds.
        const Json& loads = subject.kind == Subject::Kind::site ? chart["up"]["load_bps"] : chart;
        if (tier != 0 || !std::all_of(loads.begin(), loads.end(), std::mem_fn(&Json::is_null))) return chart;
    }
}

void Archive::visit_rows(const Table& source, std::optional<std::int64_t> id, Period period,
                         const std::function<void(Database::Row)>& visit) {
    for (WallTime time = period.since; id && time < period.until; time += source.tier.step)
        database_.run(source.select, {to_unix(time), *id}, visit);
}

Json Archive::line_chart(const Subject& subject, std::size_t tier, Period period) {
    const std::optional<std::int64_t> id = find(subject);
    return chart_of(tiers.at(tier), period, [&](Json& chart, Period point) {
        LineFigures figures;
        visit_rows(table(true, tier), id, point, [&](Database::Row row) { figures.add(figures_in(row)); });
        append_line_point(chart, figures);
    });
}

// No row means no traffic only if the link was being watched then.
Json Archive::usage_chart(const std::vector<Subject>& subjects, std::size_t tier, Period period) {
    const std::vector<std::int64_t> ids = find_all(subjects);
    const std::optional<std::int64_t> link = find({subjects.front().link});
    const WallTime kept = kept_since(table(false, tier));
    return chart_of(tiers.at(tier), period, [&](Json& chart, Period point) {
        PerDirection<std::int64_t> bytes{};
        bool is_known = false;
        for (const std::int64_t id : ids) {
            visit_rows(table(false, tier), id, point, [&](Database::Row row) {
                bytes = {bytes.up + row.number(0), bytes.down + row.number(1)};
                is_known = true;
            });
        }
        if (!is_known && point.until > kept)
            visit_rows(table(true, tier), link, point, [&](Database::Row /*row*/) { is_known = true; });
        for (const Direction direction : both_directions)
            chart[name_of(direction)]["bytes"].push_back(is_known ? Json(bytes[direction]) : Json{});
    });
}

std::vector<Event> Archive::events(const std::string& link, Period period, std::size_t limit) {
    std::vector<Event> found;
    database_.run(
        "SELECT * FROM events WHERE (?1 = '' OR link IN ('', ?1)) AND time >= ?2 AND time < ?3 "
        "ORDER BY rowid DESC LIMIT ?4",
        {link, to_unix(period.since), to_unix(period.until), static_cast<std::int64_t>(limit)},
        [&](Database::Row row) {
            found.push_back({from_unix(row.number(0)), row.text(1), row.text(2), row.text(3)});
        });
    return found;
}

}  // namespace cakewire::history
