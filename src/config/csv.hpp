// Reads comma-separated values as spreadsheets, billing systems and people write them (RFC 4180, and beyond).
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace cakewire::config {

struct CsvRow {
    std::size_t line = 0;            ///< on which it starts, from 1
    std::vector<std::string> cells;  ///< trimmed
    bool has_line_end = false;       ///< which only the last row can lack
    bool has_open_quote = false;     ///< its last cell opens a quote that nothing closes
};

/// Whether the text starts with what a spreadsheet shows for a formula that has failed, such as #N/A.
bool starts_with_formula_error(std::string_view text);

/// The separator is a comma, a semicolon, a tab or a bar: whichever the first rows have most of. Empty rows,
/// and comments, which start with '#' but are no failed formula, are skipped. Throws UsageError as soon as
/// the text is beyond a limit.
class CsvReader {
public:
    /// `text` must outlive the reader, and have LF line ends.
    explicit CsvReader(std::string_view text);

    /// Returns nothing at the end.
    std::optional<CsvRow> next();
    [[nodiscard]] char separator() const { return separator_; }

private:
    void skip_line();
    void skip_blanks();
    void skip_comments();
    /// Up to the end of the line.
    [[nodiscard]] std::string_view rest_of_line() const;
    std::string read_cell(CsvRow& row);
    /// Where the quoted cell that starts here has its closing quote, if it has one.
    std::optional<std::size_t> find_closing_quote();

    std::string_view rest_;
    std::size_t line_ = 1;
    char separator_ = ',';
    std::size_t bytes_searched_in_vain_ = 0;  ///< for closing quotes
};

}  // namespace cakewire::config
