#include "libreqos_columns.hpp"

#include <fmt/core.h>

#include "cakewire/text/text.hpp"
#include "libreqos_findings.hpp"

namespace cakewire::config::libreqos {
namespace {

struct Heading {
    std::string_view name;
    std::string_view former_name{};
};

/// In the order of Column.
constexpr std::array<Heading, column_count> headings{{{"Circuit ID", "ID"},
                                                      {"Circuit Name"},
                                                      {"Device ID"},
                                                      {"Device Name", "Hostname"},
                                                      {"Parent Node", "AP"},
                                                      {"MAC"},
                                                      {"IPv4"},
                                                      {"IPv6"},
                                                      {"Download Min Mbps"},
                                                      {"Upload Min Mbps"},
                                                      {"Download Max Mbps", "Download"},
                                                      {"Upload Max Mbps", "Upload"},
                                                      {"Comment", "Comments"},
                                                      {"sqm"},
                                                      {"Parent Node ID"},
                                                      {"Anchor Node ID", "ID"}}};

std::string_view heading_of(Column column) { return headings.at(static_cast<std::size_t>(column)).name; }

/// Older files leave the unit out.
std::string heading_key(std::string_view name) {
    constexpr std::string_view unit = "mbps";
    std::string key = bare_name(name);
    if (key.ends_with(unit)) key.resize(key.size() - unit.size());
    return key;
}

std::vector<std::size_t> places_named(std::string_view name, const CsvRow& header) {
    std::vector<std::size_t> places;
    const std::string key = heading_key(name);
    for (std::size_t place = 0; place < header.cells.size() && !name.empty(); ++place) {
        if (heading_key(header.cells[place]) == key) places.push_back(place);
    }
    return places;
}

bool may_be_sqm(std::string_view cell) {
    return std::ranges::all_of(text::split(cell, '/'), [](std::string_view side) {
        return text::is_one_of(bare_name(side), {"", "cake", "fqcodel", "none"});
    });
}

}  // namespace

Layout::Layout(const CsvRow& first) : width_{first.cells.size()} {
    while (width_ > 1 && first.cells[width_ - 1].empty()) --width_;
    constexpr std::ptrdiff_t fewest_known_in_header = 3;
    for (std::size_t column = 0; column < column_count; ++column) {
        std::vector<std::size_t> places = places_named(headings.at(column).name, first);
        if (places.empty()) places = places_named(headings.at(column).former_name, first);
        // "ID" is the circuit's, unless that has a column under its full name. It is then the anchor's.
        if (!places.empty() && places.front() == place_of(Column::circuit_id)) continue;
        if (!places.empty()) places_.at(column) = places.front();
        if (places.size() > 1) {
            faults_.push_back(fmt::format("column {}: '{}' is also column {}; keep one", places[1] + 1,
                                          headings.at(column).name, places[0] + 1));
        }
    }
    has_header_ = std::ranges::count_if(places_, [](const auto& place) { return place.has_value(); }) >=
                  fewest_known_in_header;
    if (!has_header_) {
        places_ = {};
        faults_.clear();
        width_ = static_cast<std::size_t>(Column::sqm) + 1;
        for (std::size_t column = 0; column < width_; ++column) places_.at(column) = column;
        return;
    }
    const auto lack = [&](Column column) {
        faults_.push_back(fmt::format("column {}: the header ends without '{}'; add that column", width_ + 1,
                                      heading_of(column)));
    };
    for (const Column column : {Column::download_max, Column::upload_max}) {
        if (!place_of(column)) lack(column);
    }
    if (!place_of(Column::ipv4) && !place_of(Column::ipv6)) lack(Column::ipv4);
}

bool Layout::gather_comment(CsvRow& row) const {
    std::vector<std::string>& cells = row.cells;
    const std::optional<std::size_t> comment = place_of(Column::comment);
    std::size_t gathered = 0;  // of the cells that follow the comment
    while (cells.size() - gathered > width_) {
        // An empty cell at the end comes from a spreadsheet's wider row, unless the comment has pushed it
        // there.
        const bool is_more_comment =
            comment && (!cells.back().empty() || (place_of(Column::sqm) == *comment + 1 &&
                                                  !may_be_sqm(cells[*comment + 1 + gathered])));
        if (is_more_comment) {
            ++gathered;
        } else if (cells.back().empty()) {
            cells.pop_back();
        } else {
            return false;
        }
    }
    if (comment && gathered != 0) {
        const auto first = cells.begin() + static_cast<std::ptrdiff_t>(*comment) + 1;
        cells.erase(first, first + static_cast<std::ptrdiff_t>(gathered));
    }
    return true;
}

std::size_t Layout::width_to_caps() const {
    return std::max(place_of(Column::download_max), place_of(Column::upload_max)).value_or(0) + 1;
}

std::string_view Layout::cell(const CsvRow& row, Column column) const {
    const std::optional<std::size_t> place = place_of(column);
    if (!place || *place >= row.cells.size()) return {};
    return row.cells[*place];
}

std::string Layout::describe(Column column) const {
    return fmt::format("column {} ({})", place_of(column).value_or(0) + 1, heading_of(column));
}

}  // namespace cakewire::config::libreqos
