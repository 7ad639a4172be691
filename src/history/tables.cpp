#include "tables.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "cakewire/text/text.hpp"

namespace cakewire::history {
namespace {

enum class Combine : std::uint8_t { sum, greatest };

struct Column {
    const char* name;
    std::int64_t LineFigures::OneWay::*figure;
    Combine combine = Combine::sum;
};

constexpr std::array<Column, 8> columns_of_a_direction{{
    {"load_bits", &LineFigures::OneWay::load_bits},
    {"peak_bps", &LineFigures::OneWay::peak_bps, Combine::greatest},
    {"rate_bits", &LineFigures::OneWay::rate_bits},
    {"drops", &LineFigures::OneWay::drops},
    {"delay_us", &LineFigures::OneWay::delay_us},
    {"delay_seconds", &LineFigures::OneWay::delay_seconds},
    {"rtt_us", &LineFigures::OneWay::rtt_us},
    {"rtt_seconds", &LineFigures::OneWay::rtt_seconds},
}};

/// Calls `visit(figure)` for each, in the order of line_columns().
template <typename Visit>
void for_each_figure(LineFigures& figures, Visit visit) {
    visit(figures.seconds);
    visit(figures.added_us);
    for (const Direction direction : both_directions) {
        for (const Column& column : columns_of_a_direction) visit(figures.ways[direction].*column.figure);
    }
}

using NamedColumns = std::vector<std::pair<std::string, Combine>>;

NamedColumns line_columns() {
    NamedColumns columns{{"seconds", Combine::sum}, {"added_us", Combine::greatest}};
    for (const Direction direction : both_directions) {
        for (const Column& column : columns_of_a_direction)
            columns.emplace_back(fmt::format("{}_{}", name_of(direction), column.name), column.combine);
    }
    return columns;
}

}  // namespace

void LineFigures::add(const LineFigures& other) {
    seconds += other.seconds;
    added_us = std::max(added_us, other.added_us);
    for (const Direction direction : both_directions) {
        for (const Column& column : columns_of_a_direction) {
            std::int64_t& own = ways[direction].*column.figure;
            const std::int64_t added = other.ways[direction].*column.figure;
            own = column.combine == Combine::sum ? own + added : std::max(own, added);
        }
    }
}

Table::Table(bool of_lines, const Tier& its_tier)
    : is_of_lines{of_lines},
      tier{its_tier},
      name{fmt::format("{}_{}", of_lines ? "line" : "usage", tier.name)} {
    std::vector<std::string> names;
    std::vector<std::string> negated;
    std::vector<std::string> updates;
    for (const auto& [column, combine] :
         of_lines ? line_columns() : NamedColumns{{"up_bytes", Combine::sum}, {"down_bytes", Combine::sum}}) {
        names.push_back(column);
        negated.push_back(combine == Combine::sum ? "-" + column : column);
        updates.push_back(combine == Combine::sum ? fmt::format("{0} = {0} + excluded.{0}", column)
                                                  : fmt::format("{0} = max({0}, excluded.{0})", column));
    }
    figures = fmt::format("{}", fmt::join(names, ", "));
    negated_figures = fmt::format("{}", fmt::join(negated, ", "));
    adding_up = fmt::format("ON CONFLICT DO UPDATE SET {}", fmt::join(updates, ", "));
    is_empty = of_lines ? "seconds <= 0" : "up_bytes + down_bytes <= 0";
    create = fmt::format(
        "CREATE TABLE {} (time INTEGER, subject INTEGER, {} INTEGER, PRIMARY KEY (time, subject)) WITHOUT "
        "ROWID",
        name, fmt::join(names, " INTEGER, "));
    add = fmt::format("INSERT INTO {} VALUES ({}) {}", name,
                      fmt::join(std::vector(names.size() + 2, '?'), ","), adding_up);
    select = fmt::format("SELECT {} FROM {} WHERE time = ? AND subject = ?", figures, name);
}

void append_figures(Database::Values& values, LineFigures figures) {
    for_each_figure(figures, [&](std::int64_t figure) { values.emplace_back(figure); });
}

LineFigures figures_in(Database::Row row) {
    LineFigures figures;
    int column = 0;
    for_each_figure(figures, [&](std::int64_t& figure) { figure = row.number(column++); });
    return figures;
}

HostRow host_in(Database::Row row) {
    const Subject::Kind kind = row.text(2) == "host" ? Subject::Kind::host : Subject::Kind::subscriber;
    HostRow host{{row.text(1), kind, row.text(3)}, row.text(4)};
    const std::string addresses = row.text(5);
    for (const std::string_view address : text::split(addresses, ' ')) {
        if (!address.empty()) host.addresses.emplace_back(address);
    }
    return host;
}

}  // namespace cakewire::history
