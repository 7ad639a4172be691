// Rows of ShapedDevices.csv that have fewer cells than its header.
//
// Many only leave out columns at the end, and do no harm. In others a column is missing further left, so that
// every later cell is misread. Either way a file gets one message, and not one for each cell.
#pragma once

#include "libreqos_columns.hpp"
#include "libreqos_findings.hpp"

namespace cakewire::config::libreqos {

class ShortRows {
public:
    explicit ShortRows(const Layout& layout) : layout_{layout} {}

    /// Whether the file stops within this row. Call it for each row in turn.
    [[nodiscard]] bool is_cut_off(const CsvRow& row);
    /// Counts the row if it is short. Returns whether that accounts for its faults, which then need no
    /// messages of their own.
    [[nodiscard]] bool explains(const CsvRow& row, std::size_t faults);
    [[nodiscard]] bool is_full() const { return faulty_.rows > Findings::most_listed_errors; }
    void report(const std::string& file, Findings& findings) const;

private:
    struct Tally {
        std::size_t rows = 0;
        std::size_t first_line = 0;
        std::size_t first_cells = 0;
    };

    const Layout& layout_;
    std::optional<std::size_t> fewest_cells_;
    Tally harmless_;
    Tally faulty_;
};

}  // namespace cakewire::config::libreqos
