// The archive's tables of figures. Lines and usage each have one for every tier, and each tier is whole by
// itself: a row is added to its minute, its hour and its day at once, so nothing is ever left to roll up.
//
// Rows are in order of time, and then of subject. So a minute's write touches only the tables' ends, and old
// rows go from their starts.
#pragma once

#include "cakewire/history/database.hpp"
#include "cakewire/history/rows.hpp"

namespace cakewire::history {

struct Tier {
    [[nodiscard]] WallTime floor(WallTime time) const { return time - time.time_since_epoch() % step; }
    [[nodiscard]] WallTime ceil(WallTime time) const { return floor(time + step - 1s); }

    const char* name;
    std::chrono::seconds step;
    std::chrono::seconds kept_for;
};

/// Days are kept only to make long sums quick. They are those of UTC.
inline constexpr std::array<Tier, 4> tiers{{{"seconds", 1s, 1h},
                                            {"minutes", 1min, std::chrono::days{7}},
                                            {"hours", 1h, std::chrono::days{731}},
                                            {"days", 24h, std::chrono::days{731}}}};

struct Table {
    Table(bool of_lines, const Tier& its_tier);

    bool is_of_lines;
    Tier tier;
    std::string name;
    std::string create;
    std::string add;     ///< takes a time, a subject and its figures, and adds them to any that are there
    std::string select;  ///< takes a time and a subject, and gives the figures

    // Parts of statements.
    std::string figures;
    std::string negated_figures;  ///< adding these takes a row out of a sum; a greatest value stays
    std::string adding_up;        ///< ends an INSERT, which then adds to any row that is there
    std::string is_empty;
};

/// Both go by the order of a line table's columns.
void append_figures(Database::Values& values, LineFigures figures);
LineFigures figures_in(Database::Row row);

/// The columns of `subjects` that host_in() reads.
inline constexpr const char* host_columns = "id, link, kind, key, name, addresses";
inline constexpr int host_column_count = 6;
HostRow host_in(Database::Row row);

}  // namespace cakewire::history
