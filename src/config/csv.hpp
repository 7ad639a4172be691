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
    bool has_open_quote = false;     ///< its last cell opens a quote that nothing closes
};

/// The separator is a comma, a semicolon, a tab or a bar: whichever the first rows have most of. Empty rows,
/// and lines that start with '#', are skipped.
class CsvReader {
public:
    /// `text` must outlive the reader, and have LF line ends.
    explicit CsvReader(std::string_view text);

    /// Returns nothing at the end.
    std::optional<CsvRow> next();

private:
    void skip_line();
    void skip_blanks();
    void skip_comments();
    std::string read_cell(CsvRow& row);
    /// Where the quoted cell that starts here has its closing quote, if it has one.
    [[nodiscard]] std::optional<std::size_t> closing_quote() const;

    std::string_view rest_;
    std::size_t line_ = 1;
    char separator_ = ',';
};

}  // namespace cakewire::config
