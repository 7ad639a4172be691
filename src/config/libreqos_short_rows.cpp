#include "libreqos_short_rows.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace cakewire::config::libreqos {

// A missing line end proves nothing by itself, since many editors leave it out.
bool ShortRows::is_cut_off(const CsvRow& row) {
    const std::size_t cells = std::min(row.cells.size(), layout_.width());
    if (fewest_cells_ && cells >= *fewest_cells_) return false;
    const bool is_first = !fewest_cells_;
    fewest_cells_ = cells;
    return !is_first && !row.has_line_end;
}

// A single fault is more likely a slip in that cell.
bool ShortRows::explains(const CsvRow& row, std::size_t faults) {
    const std::size_t cells = row.cells.size();
    const bool lacks_cap = cells < layout_.width_to_caps();
    if (cells >= layout_.width() || (!layout_.has_header() && !lacks_cap)) return false;
    const bool is_faulty = faults > 1 || (faults == 1 && lacks_cap);
    Tally& tally = is_faulty ? faulty_ : harmless_;
    if (tally.rows == 0) tally = {.first_line = row.line, .first_cells = cells};
    ++tally.rows;
    return is_faulty;
}

void ShortRows::report(const std::string& file, Findings& findings) const {
    const Tally& tally = faulty_.rows != 0 ? faulty_ : harmless_;
    if (tally.rows == 0) return;
    const std::string place = fmt::format("{}: row {}", file, tally.first_line);
    std::string text =
        layout_.has_header()
            ? fmt::format("it has fewer cells than the header, {} of {}", tally.first_cells, layout_.width())
            : fmt::format("it has fewer cells than a row without a header needs, {} of {}", tally.first_cells,
                          layout_.width_to_caps());
    if (tally.rows > 1)
        text += fmt::format(", and so have {}{} more", is_full() ? "at least " : "", tally.rows - 1);
    if (faulty_.rows != 0) {
        findings.error(place, text + "; give each row a cell for every column, even an empty one");
    } else {
        findings.warn(place, text + "; the last columns count as empty");
    }
}

}  // namespace cakewire::config::libreqos
