// Columns of text.
#pragma once

#include <fmt/core.h>

#include "cakewire/config/json.hpp"

namespace cakewire::report {

using Row = std::vector<std::string>;

/// A ragged one is text of any length, and is not padded.
enum class LastColumn : std::uint8_t { aligned, ragged };

/// The first `text_columns` are aligned left, and the numbers after them right.
inline std::string aligned(const std::vector<Row>& rows, std::size_t text_columns,
                           LastColumn last = LastColumn::aligned) {
    std::vector<std::size_t> widths(rows.front().size());
    for (const Row& row : rows) {
        for (std::size_t column = 0; column < row.size(); ++column)
            widths[column] = std::max(widths[column], row[column].size());
    }
    std::string table;
    for (const Row& row : rows) {
        for (std::size_t column = 0; column < row.size(); ++column) {
            if (last == LastColumn::ragged && column + 1 == row.size()) widths[column] = 0;
            table += column < text_columns ? fmt::format("  {:<{}}", row[column], widths[column])
                                           : fmt::format("  {:>{}}", row[column], widths[column]);
        }
        table += '\n';
    }
    return table;
}

inline std::string as_milliseconds(const Json& microseconds) {
    return microseconds.is_null() ? "-" : fmt::format("{:.2f}", microseconds.get<double>() / 1e3);
}

inline std::string as_megabits(const Json& bits) { return fmt::format("{:.3f}", bits.get<double>() / 1e6); }

}  // namespace cakewire::report
