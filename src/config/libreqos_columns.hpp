// Which cell of a row of ShapedDevices.csv holds what, in each of the layouts that LibreQoS has had.
#pragma once

#include <array>
#include <cstdint>

#include "csv.hpp"

namespace cakewire::config::libreqos {

/// Up to `sqm`, in the order of a file that has no header.
enum class Column : std::uint8_t {
    circuit_id,
    circuit_name,
    device_id,
    device_name,
    parent,
    mac,
    ipv4,
    ipv6,
    download_min,
    upload_min,
    download_max,
    upload_max,
    comment,
    sqm,
    parent_id,
    anchor_id,
};
inline constexpr std::size_t column_count = static_cast<std::size_t>(Column::anchor_id) + 1;

class Layout {
public:
    /// From a file's first row, which may or may not be a header.
    explicit Layout(const CsvRow& first);

    [[nodiscard]] bool has_header() const { return has_header_; }
    /// What is wrong with the header, a sentence for each fault.
    [[nodiscard]] const std::vector<std::string>& faults() const { return faults_; }

    /// Mends a row whose comment has commas, but no quotes. Returns false if cells are still left over.
    [[nodiscard]] bool gather_comment(CsvRow& row) const;
    /// Empty if the file or the row lacks the column.
    [[nodiscard]] std::string_view cell(const CsvRow& row, Column column) const;
    /// As in "column 7 (IPv4)".
    [[nodiscard]] std::string describe(Column column) const;
    [[nodiscard]] std::size_t width() const { return width_; }
    /// How many cells a row needs to reach both its caps.
    [[nodiscard]] std::size_t width_to_caps() const;

private:
    [[nodiscard]] std::optional<std::size_t> place_of(Column column) const {
        return places_.at(static_cast<std::size_t>(column));
    }

    std::array<std::optional<std::size_t>, column_count> places_{};
    std::size_t width_ = 0;
    bool has_header_ = false;
    std::vector<std::string> faults_;
};

}  // namespace cakewire::config::libreqos
