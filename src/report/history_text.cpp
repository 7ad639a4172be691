// Usage, devices, changes and events, for people and for spreadsheets.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "cakewire/report/text.hpp"
#include "cakewire/text/text.hpp"
#include "table.hpp"

namespace cakewire::report {
namespace {

/// Names come from the wire, and by way of a file that others may have written.
std::string printable(const Json& value) {
    return value.is_null() ? "-" : text::with_spaces_for_controls(value.get<std::string>());
}

std::string addresses_text(const Json& row) {
    return printable(fmt::format("{}", fmt::join(row.at("addresses").get<std::vector<std::string>>(), " ")));
}

std::string as_size(const Json& bytes) {
    constexpr std::array units{"kB", "MB", "GB", "TB", "PB"};
    if (bytes < 1000) return bytes.dump() + " B";
    double size = bytes.get<double>() / 1000;
    std::size_t unit = 0;
    for (; size >= 999.95 && unit + 1 < units.size(); ++unit) size /= 1000;
    return fmt::format("{:.1f} {}", size, units.at(unit));
}

/// RFC 4180. A spreadsheet would run a cell that starts like a formula, unless an apostrophe comes first.
std::string csv_cell(const std::string& text) {
    const bool is_like_formula = text::trimmed(text).find_first_of("=+-@") == 0;
    if (!is_like_formula && text.find_first_of(",;\"") == std::string::npos) return text;
    std::string cell = is_like_formula ? "\"'" : "\"";
    for (const char letter : text) cell += letter == '"' ? "\"\"" : std::string{letter};
    return cell + "\"";
}

}  // namespace

std::string usage_table(const Json& rows) {
    if (rows.empty()) return "Nobody used the line in that time.\n";
    const bool has_links = std::any_of(rows.begin(), rows.end(),
                                       [&](const Json& row) { return row.at("link") != rows[0].at("link"); });
    std::vector<Row> table{{"name", "kind", "down", "up", "addresses"}};
    for (const Json& row : rows) {
        const std::string kind =
            printable(row.at("kind")) + (has_links ? " on " + printable(row["link"]) : "");
        table.push_back({printable(row.at("name")), kind, as_size(row.at("down_bytes")),
                         as_size(row.at("up_bytes")), addresses_text(row)});
    }
    return aligned(table, 2, LastColumn::ragged);
}

std::string usage_csv(const Json& rows) {
    std::string csv = "name,addresses,up_bytes,down_bytes,kind,link\r\n";
    for (const Json& row : rows) {
        csv +=
            fmt::format("{},{},{},{},{},{}\r\n", csv_cell(printable(row.at("name"))),
                        csv_cell(addresses_text(row)), row.at("up_bytes").dump(), row.at("down_bytes").dump(),
                        printable(row.at("kind")), csv_cell(printable(row.at("link"))));
    }
    return csv;
}

std::string devices_table(const Json& devices) {
    if (devices.empty()) return "No such device has been seen.\n";
    std::vector<Row> table{{"name", "MAC", "subscriber", "down Mbit/s", "up Mbit/s", "addresses"}};
    for (const Json& device : devices) {
        table.push_back({printable(device.at("name")), printable(device.at("mac")),
                         printable(device.at("subscriber")), as_megabits(device.at("down").at("rate_bps")),
                         as_megabits(device.at("up").at("rate_bps")), addresses_text(device)});
    }
    return aligned(table, 3, LastColumn::ragged);
}

std::string changes_table(const Json& changes, TimeWriter local_time) {
    if (changes.empty()) return "Nothing has been changed.\n";
    std::vector<Row> table{{"change", "when", "by", "state", "what"}};
    for (const Json& change : changes) {
        std::string state = change.at("state");
        std::ranges::replace(state, '_', ' ');
        const std::string undoes =
            change.at("undoes").is_null() ? "" : "undid " + change["undoes"].dump() + ": ";
        table.push_back({change.at("revision").dump(), local_time(change.at("time")),
                         printable(change.at("maker")), state, undoes + printable(change.at("summary"))});
    }
    return aligned(table, 4, LastColumn::ragged);
}

std::string events_table(const Json& events, TimeWriter local_time) {
    if (events.empty()) return "Nothing happened in that time.\n";
    std::vector<Row> table{{"when", "link", "kind", "what"}};
    for (const Json& event : events) {
        table.push_back({local_time(event.at("time")), printable(event.at("link")),
                         printable(event.at("kind")), printable(event.at("text"))});
    }
    return aligned(table, 3, LastColumn::ragged);
}

}  // namespace cakewire::report
