#include "csv.hpp"

#include <algorithm>
#include <array>

#include "cakewire/text/text.hpp"

namespace cakewire::config {
namespace {

constexpr std::string_view csv_separators = ",;\t|";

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

CsvReader::CsvReader(std::string_view text) : rest_{text} {
    skip_comments();
    const std::string_view first = rest_.substr(0, rest_.find('\n'));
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

void CsvReader::skip_comments() {
    while (!rest_.empty()) {
        const std::string_view line = text::trimmed(rest_.substr(0, rest_.find('\n')));
        if (!line.empty() && !line.starts_with('#')) return;
        skip_line();
    }
}

std::optional<CsvRow> CsvReader::next() {
    for (skip_comments(); !rest_.empty(); skip_comments()) {
        CsvRow row{.line = line_, .cells = {}};
        row.cells.push_back(read_cell(row));
        while (rest_.starts_with(separator_)) {
            rest_.remove_prefix(1);
            row.cells.push_back(read_cell(row));
        }
        if (!rest_.empty()) skip_line();
        if (row.has_open_quote || !std::ranges::all_of(row.cells, &std::string::empty)) return row;
    }
    return std::nullopt;
}

// A quote closes a cell only if a separator or the line's end follows. On a later line, any other quote shows
// that this cell was never closed, and that the rows between are rows of their own.
std::optional<std::size_t> CsvReader::closing_quote() const {
    constexpr std::size_t longest_cell = 1U << 18U;
    const std::string_view reach = rest_.substr(0, longest_cell);
    const std::size_t line_end = reach.find('\n');
    for (std::size_t at = reach.find('"', 1); at != std::string_view::npos; at = reach.find('"', at + 1)) {
        if (reach.substr(at).starts_with("\"\"")) {
            ++at;
            continue;
        }
        const std::size_t next = rest_.find_first_not_of(separator_ == '\t' ? " " : " \t", at + 1);
        if (next == std::string_view::npos || rest_[next] == separator_ || rest_[next] == '\n') return at;
        if (at > line_end) break;
    }
    return std::nullopt;
}

std::string CsvReader::read_cell(CsvRow& row) {
    skip_blanks();
    if (rest_.starts_with('"')) {
        if (const std::optional<std::size_t> end = closing_quote()) {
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
        const std::string_view line = rest_.substr(0, rest_.find('\n'));
        row.has_open_quote = std::ranges::count(line.substr(0, line.find(separator_)), '"') % 2 != 0;
    }
    const std::array<char, 2> ends{'\n', row.has_open_quote ? '\n' : separator_};
    const std::string_view cell = rest_.substr(0, rest_.find_first_of(ends.data(), 0, ends.size()));
    rest_.remove_prefix(cell.size());
    return without_blanks(cell);
}

}  // namespace cakewire::config
