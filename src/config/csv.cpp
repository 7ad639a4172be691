#include "csv.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "cakewire/base/errors.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::config {
namespace {

constexpr std::string_view csv_separators = ",;\t|";
constexpr std::ptrdiff_t most_csv_lines = 4'000'000;
constexpr std::size_t longest_csv_line_bytes = 1U << 20U;
/// As many as a spreadsheet has columns.
constexpr std::size_t most_csv_cells = 16'384;

/// Looks at the first few lines, since a title may come before the header.
char commonest_separator_in(std::string_view text) {
    constexpr std::size_t sample_bytes = 1024;
    std::string unquoted;
    bool is_quoted = false;
    for (const std::string_view line : text::split(text.substr(0, sample_bytes), '\n')) {
        if (line.starts_with('#') && !is_quoted) continue;
        for (const char letter : line) {
            if (letter == '"') is_quoted = !is_quoted;
            if (!is_quoted) unquoted += letter;
        }
        // A whole header decides, whatever lists the rows below it hold.
        constexpr std::ptrdiff_t fewest_in_header = 5;
        const auto is_separator = [](char letter) {
            return csv_separators.find(letter) != std::string_view::npos;
        };
        if (std::ranges::count_if(unquoted, is_separator) >= fewest_in_header) break;
    }
    return *std::ranges::max_element(csv_separators, {},
                                     [&](char one) { return std::ranges::count(unquoted, one); });
}

/// Also of the no-break spaces that come with text pasted from a web page.
std::string without_blanks(std::string_view cell) {
    constexpr std::string_view no_break_space = "\xc2\xa0";
    for (cell = text::trimmed(cell); cell.starts_with(no_break_space);)
        cell = text::trimmed(cell.substr(no_break_space.size()));
    while (cell.ends_with(no_break_space))
        cell = text::trimmed(cell.substr(0, cell.size() - no_break_space.size()));
    return std::string{cell};
}

}  // namespace

bool starts_with_formula_error(std::string_view text) {
    return std::ranges::any_of(std::array{"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!"},
                               [&](const char* error) { return text.starts_with(error); });
}

CsvReader::CsvReader(std::string_view text) : rest_{text} {
    if (std::ranges::count(text, '\n') > most_csv_lines)
        throw UsageError{fmt::format("it has more than the limit of {} lines", most_csv_lines)};
    skip_comments();
    const std::string_view first = rest_of_line();
    // Excel's way of naming the separator.
    constexpr std::string_view hint = "sep=";
    if (first.size() == hint.size() + 1 && text::lower_case(first).starts_with(hint)) {
        separator_ = first.back();
        skip_line();
    } else {
        separator_ = commonest_separator_in(rest_);
    }
}

void CsvReader::skip_line() {
    rest_.remove_prefix(std::min(rest_.find('\n'), rest_.size() - 1) + 1);
    ++line_;
}

void CsvReader::skip_blanks() {
    while (rest_.starts_with(' ') || (rest_.starts_with('\t') && separator_ != '\t')) rest_.remove_prefix(1);
}

std::string_view CsvReader::rest_of_line() const {
    const std::string_view line = rest_.substr(0, rest_.find('\n'));
    if (line.size() > longest_csv_line_bytes)
        throw UsageError{
            fmt::format("row {} is longer than the limit of {} bytes", line_, longest_csv_line_bytes)};
    return line;
}

void CsvReader::skip_comments() {
    while (!rest_.empty()) {
        const std::string_view line = text::trimmed(rest_of_line());
        if (!line.empty() && (!line.starts_with('#') || starts_with_formula_error(line))) return;
        skip_line();
    }
}

std::optional<CsvRow> CsvReader::next() {
    for (skip_comments(); !rest_.empty(); skip_comments()) {
        // A spreadsheet may write a million empty rows, which are not worth cutting into cells.
        if (rest_of_line().find_first_not_of(separator_) == std::string_view::npos) {
            skip_line();
            continue;
        }
        CsvRow row{.line = line_, .cells = {}};
        row.cells.push_back(read_cell(row));
        while (rest_.starts_with(separator_)) {
            if (row.cells.size() == most_csv_cells)
                throw UsageError{
                    fmt::format("row {} has more than the limit of {} cells", row.line, most_csv_cells)};
            rest_.remove_prefix(1);
            row.cells.push_back(read_cell(row));
        }
        row.has_line_end = !rest_.empty();
        if (row.has_line_end) skip_line();
        if (row.has_open_quote || !std::ranges::all_of(row.cells, &std::string::empty)) return row;
    }
    return std::nullopt;
}

// A quote closes a cell only if a separator or the line's end follows. On a later line, any other quote shows
// that this cell was never closed, and that the rows between are rows of their own.
std::optional<std::size_t> CsvReader::find_closing_quote() {
    constexpr std::size_t longest_cell = 1U << 18U;
    constexpr std::size_t most_searched_in_vain = 1U << 28U;
    const std::size_t reach = std::min(rest_.size(), longest_cell);
    bool is_on_later_line = false;
    std::size_t at = 1;
    for (; at < reach; ++at) {
        if (rest_[at] == '\n') is_on_later_line = true;
        if (rest_[at] != '"') continue;
        if (at + 1 < reach && rest_[at + 1] == '"') {
            ++at;
            continue;
        }
        const std::size_t next = rest_.find_first_not_of(separator_ == '\t' ? " " : " \t", at + 1);
        if (next == std::string_view::npos || rest_[next] == separator_ || rest_[next] == '\n') return at;
        if (is_on_later_line) break;
    }
    bytes_searched_in_vain_ += at;
    if (bytes_searched_in_vain_ > most_searched_in_vain)
        throw UsageError{fmt::format("up to row {}, too many quotes open and never close", line_)};
    return std::nullopt;
}

std::string CsvReader::read_cell(CsvRow& row) {
    const auto up_to = [this](char end) {
        const auto is_end = [end](char letter) { return letter == end || letter == '\n'; };
        return std::string_view{rest_.begin(), std::ranges::find_if(rest_, is_end)};
    };
    skip_blanks();
    if (rest_.starts_with('"')) {
        if (const std::optional<std::size_t> end = find_closing_quote()) {
            std::string cell;
            for (std::size_t at = 1; at < *end; ++at) {
                cell += rest_[at];
                if (rest_[at] == '\n') ++line_;
                if (rest_.substr(at).starts_with("\"\"")) ++at;
            }
            rest_.remove_prefix(*end + 1);
            skip_blanks();
            return without_blanks(cell);
        }
        // A name such as `"Ted" Smith` has its quotes in pairs, and is no fault.
        row.has_open_quote = std::ranges::count(up_to(separator_), '"') % 2 != 0;
    }
    const std::string_view cell = up_to(row.has_open_quote ? '\n' : separator_);
    rest_.remove_prefix(cell.size());
    return without_blanks(cell);
}

}  // namespace cakewire::config
