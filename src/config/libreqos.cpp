// Reads ShapedDevices.csv, in which the rows that have one Circuit ID are one subscriber.
#include "cakewire/config/libreqos.hpp"

#include <fmt/core.h>

#include <unordered_set>

#include "cakewire/config/quantity.hpp"
#include "cakewire/text/text.hpp"
#include "libreqos_columns.hpp"
#include "libreqos_findings.hpp"
#include "libreqos_rates.hpp"
#include "libreqos_short_rows.hpp"

namespace cakewire::config {
namespace libreqos {
namespace {

struct Circuit {
    Entry entry;  ///< its name may not be unique yet
    std::string id;
    std::size_t row;
};

/// Gives each circuit its own name, since those in the files repeat.
std::vector<Entry> with_unique_names(std::vector<Circuit> circuits) {
    constexpr std::size_t longest_id_bytes = 48;
    constexpr std::size_t room_for_id_and_count = longest_id_bytes + 16;
    std::unordered_map<std::string, std::size_t> uses;
    for (const Circuit& circuit : circuits) ++uses[circuit.entry.name];
    std::vector<Entry> entries;
    entries.reserve(circuits.size());
    for (Circuit& circuit : circuits) {
        std::string& name = circuit.entry.name;
        if (uses[name] > 1) {
            const std::string stem = usable_name(name, room_for_id_and_count);
            std::string id = usable_name(circuit.id, longest_name_bytes - longest_id_bytes);
            if (id.empty())
                id = circuit.entry.addresses.empty() ? fmt::format("row {}", circuit.row)
                                                     : circuit.entry.addresses.front().to_string();
            name = fmt::format("{} ({})", stem, id);
            for (int count = 2; uses.contains(name); ++count)
                name = fmt::format("{} ({}, {})", stem, id, count);
            uses[name] = 1;
        }
        entries.push_back(std::move(circuit.entry));
    }
    return entries;
}

class DeviceReader {
public:
    /// `network` is null if there is no such file, or it could not be read.
    DeviceReader(const std::string& file, const Layout& layout, char separator, const Network* network,
                 Findings& findings)
        : file_{file}, layout_{layout}, network_{network}, findings_{findings}, rates_{separator == ','} {
        if (network == nullptr) return;
        for (const Entry& site : network->sites) site_names_.insert(site.name);
    }

    void read(CsvRow row) {
        row_ = std::move(row);
        if (starts_with_formula_error(row_.cells.front())) {
            findings_.warn(place(1), text::in_quotes(row_.cells.front()) +
                                         " is a formula that has failed, so the row is left out");
            return;
        }
        if (row_.has_open_quote) {
            findings_.error(place(row_.cells.size()), "a quote opens here, and nothing closes it");
            return;
        }
        // A spreadsheet puts quotes round a comment line that has commas.
        if (row_.cells.front().starts_with('#') && cell(Column::download_max).empty()) return;
        if (short_rows_.is_cut_off(row_)) {
            findings_.error(fmt::format("{}: row {}", file_, row_.line),
                            "the file ends in the middle of this row, which has fewer cells than any other; "
                            "if it is whole, end it with a line break");
            return;
        }
        if (!layout_.gather_comment(row_))
            findings_.warn(place(layout_.width() + 1),
                           "the row has more cells than the header, and those are left out");
        faults_.clear();
        read_device();
        if (short_rows_.explains(row_, faults_.size())) return;
        for (const auto& [column, text] : faults_) findings_.error(place(column), text);
    }

    /// So much is wrong that reading on is of no use.
    [[nodiscard]] bool has_given_up() const { return findings_.is_full() || short_rows_.is_full(); }

    std::vector<Entry> finish() {
        short_rows_.report(file_, findings_);
        rates_.finish(findings_);
        if (first_with_parent_ && !findings_.has_errors()) {
            findings_.warn(
                *first_with_parent_,
                "rows name their parents, but there is no network.json, so all are on the link itself");
        }
        if (circuits_.empty()) findings_.warn(file_, "it has no rows, so there are no subscribers");
        return with_unique_names(std::move(circuits_));
    }

private:
    /// The first of these that names a node counts.
    static constexpr std::array site_columns{Column::anchor_id, Column::parent_id, Column::parent};

    void read_device() {
        const std::string id{cell(Column::circuit_id)};
        const auto [known, is_new] =
            id.empty() ? std::pair{by_id_.end(), true} : by_id_.try_emplace(id, circuits_.size());
        if (is_new) {
            if (circuits_.size() == queue::most_subscribers)
                throw UsageError{
                    fmt::format("it has more than the limit of {} circuits", queue::most_subscribers)};
            circuits_.push_back({{read_name(), read_site(), {}, read_terms(), true}, id, row_.line});
        } else {
            compare_with_first_row(circuits_[known->second]);
        }
        const std::size_t circuit = is_new ? circuits_.size() - 1 : known->second;
        for (const Column column : {Column::ipv4, Column::ipv6}) read_addresses(column, circuit);
        if (cell(Column::ipv4).empty() && cell(Column::ipv6).empty())
            warn(Column::ipv4, "the row has no address, so it matches no traffic");
    }

    [[nodiscard]] std::string_view cell(Column column) const { return layout_.cell(row_, column); }
    [[nodiscard]] std::string place(std::size_t column) const {
        return fmt::format("{}: row {}, column {}", file_, row_.line, column);
    }
    [[nodiscard]] std::string place(Column column) const {
        return fmt::format("{}: row {}, {}", file_, row_.line, layout_.describe(column));
    }
    void warn(Column column, std::string_view text) { findings_.warn(place(column), text); }
    void fault(Column column, std::string text) { faults_.emplace_back(column, std::move(text)); }

    [[nodiscard]] std::string read_name() const {
        for (const Column column : {Column::circuit_name, Column::circuit_id, Column::device_name,
                                    Column::device_id, Column::ipv4, Column::ipv6}) {
            if (std::string name = usable_name(cell(column)); !name.empty()) return name;
        }
        return fmt::format("row {}", row_.line);
    }

    std::string read_site() {
        std::optional<Column> unknown;
        for (const Column column : site_columns) {
            if (cell(column).empty()) continue;
            if (network_ == nullptr) {
                if (!first_with_parent_) first_with_parent_ = place(column);
                return "";
            }
            const auto by_id = network_->names_by_id.find(std::string{cell(column)});
            std::string name = column == Column::parent || by_id == network_->names_by_id.end()
                                   ? usable_name(cell(column))
                                   : by_id->second;
            if (site_names_.contains(name)) {
                if (unknown == Column::anchor_id) warn_of_parent(Column::anchor_id, "its parent node");
                return name;
            }
            if (unknown != Column::anchor_id) unknown = column;
        }
        if (unknown) warn_of_parent(*unknown, "the link itself");
        return "";
    }

    void warn_of_parent(Column column, std::string_view instead) {
        warn(column, fmt::format("the network has no node {}, so the subscriber is on {}",
                                 text::in_quotes(cell(column)), instead));
    }

    /// Returns zero for an empty cell, or a faulty one.
    Rate read_rate(Column column, bool is_needed) {
        try {
            const Rate rate = rates_.read(cell(column), [&] { return place(column); });
            if (is_needed && !rate.limited()) throw UsageError{"give a cap above 0, in Mbit/s"};
            return rate;
        } catch (const UsageError& error) {
            fault(column, error.what());
            return {};
        }
    }

    /// CAKE's keywords for the `sqm` cell, which is one word, or one for down and one for up.
    std::string read_sqm(Direction direction) {
        const std::vector<std::string_view> sides = text::split(cell(Column::sqm), '/');
        const std::string kind = bare_name(direction == Direction::down ? sides.front() : sides.back());
        if (kind == "fqcodel") return " besteffort flows";
        if (kind == "none") {
            warn(Column::sqm,
                 "'none' gives one queue for all the subscriber's flows, but COBALT still manages it");
            return " besteffort flowblind";
        }
        // Without a header, a comment that has commas reaches this far.
        if (!kind.empty() && kind != "cake" && layout_.has_header())
            warn(Column::sqm, text::in_quotes(cell(Column::sqm)) +
                                  " is not cake, fq_codel or none, so the subscriber has cake");
        return "";
    }

    SharedTerms read_terms() {
        Json terms = Json::object();
        for (const Direction direction : {Direction::down, Direction::up}) {
            const bool is_down = direction == Direction::down;
            const Column minimum_column = is_down ? Column::download_min : Column::upload_min;
            Rate minimum = read_rate(minimum_column, false);
            const Rate cap = read_rate(is_down ? Column::download_max : Column::upload_max, true);
            if (minimum > cap && cap.limited()) {
                warn(minimum_column, fmt::format("{} is above the cap, so it counts as {}",
                                                 format_rate(minimum), format_rate(cap)));
                minimum = cap;
            }
            const std::string keywords = read_sqm(direction);
            terms[name_of(direction)] = (keywords.empty() ? "" : "bandwidth ") + format_rate(cap) + keywords;
            if (minimum.limited()) terms[is_down ? "min-down" : "min-up"] = format_rate(minimum);
        }
        return terms_.read(terms, Holder::subscriber);
    }

    void compare_with_first_row(const Circuit& circuit) {
        const auto differs = [&](Column column, std::string_view what) {
            warn(column, fmt::format("row {} gives this circuit {}, and that row counts", circuit.row, what));
        };
        const bool has_rates = !cell(Column::download_max).empty() || !cell(Column::upload_max).empty();
        if (has_rates && read_terms() != circuit.entry.terms) differs(Column::download_max, "other rates");
        const auto given = std::ranges::find_if(site_columns, [&](Column one) { return !cell(one).empty(); });
        if (given != site_columns.end() && read_site() != circuit.entry.site)
            differs(*given, "another parent");
    }

    void read_addresses(Column column, std::size_t circuit) {
        std::string list{cell(column)};
        std::ranges::replace_if(
            list,
            [](char letter) { return std::string_view{";\t\n "}.find(letter) != std::string_view::npos; },
            ',');
        for (const std::string_view item : text::split(list, ',')) {
            if (faults_.size() > Findings::most_listed_errors) return;
            if (item.empty()) continue;
            if (const std::optional<wire::Prefix> prefix = wire::Prefix::parse(item)) {
                claim({prefix->start, prefix->bits}, column, circuit);
            } else {
                fault(column,
                      text::in_quotes(item) + " is not an address or a prefix, such as 100.64.0.0/30");
            }
        }
    }

    void claim(const pipeline::LanAddress& address, Column column, std::size_t circuit) {
        std::vector<pipeline::LanAddress>& addresses = circuits_[circuit].entry.addresses;
        const auto [owner, is_new] = owners_.try_emplace(address, Owner{circuit, row_.line});
        if (is_new) addresses.push_back(address);
        if (is_new && addresses.size() == most_addresses + 1)
            fault(column,
                  fmt::format("a circuit can have at most {} addresses; use prefixes", most_addresses));
        if (owner->second.circuit != circuit)
            warn(column,
                 fmt::format("{} is also in row {}, which keeps it", address.to_string(), owner->second.row));
    }

    struct Owner {
        std::size_t circuit;
        std::size_t row;
    };

    const std::string& file_;
    const Layout& layout_;
    const Network* network_;
    Findings& findings_;
    Warnings already_given_;
    TermsReader terms_{already_given_};
    std::unordered_set<std::string> site_names_;
    RateReader rates_;
    ShortRows short_rows_{layout_};
    CsvRow row_;
    std::vector<std::pair<Column, std::string>> faults_;  ///< of that row
    std::vector<Circuit> circuits_;
    std::unordered_map<std::string, std::size_t> by_id_;
    std::unordered_map<pipeline::LanAddress, Owner, pipeline::LanAddress::Hash> owners_;
    std::optional<std::string> first_with_parent_;
};

/// A spreadsheet may have a title above its header.
void skip_title(const std::string& file, CsvReader& csv, Findings& findings) {
    constexpr std::size_t most_cells_in_title = 2;
    constexpr int most_rows_in_title = 5;
    CsvReader ahead = csv;
    for (int rows = 0; rows <= most_rows_in_title; ++rows) {
        const CsvReader before_row = ahead;
        const std::optional<CsvRow> row = ahead.next();
        if (!row) return;
        if (Layout{*row}.has_header()) {
            if (rows != 0)
                findings.warn(fmt::format("{}: row {}", file, row->line),
                              "this is the header, and the rows above it are left out");
            csv = before_row;
            return;
        }
        const auto empty_cells = static_cast<std::size_t>(std::ranges::count(row->cells, ""));
        if (row->cells.size() - empty_cells > most_cells_in_title) return;
    }
}

std::vector<Entry> read_devices(const std::string& file, std::string_view bytes, const Network* network,
                                Findings& findings) {
    const std::string text = text::decode_text(bytes);
    if (text.find('\0') != std::string::npos) throw UsageError{"it is not text; export it as CSV"};
    CsvReader csv{text};
    skip_title(file, csv, findings);
    std::optional<CsvRow> row = csv.next();
    // A file that is being written is empty for a moment, and must not be taken for the end of all
    // subscribers.
    if (!row) throw UsageError{"it is empty; a file without subscribers still has its header"};
    const Layout layout{*row};
    for (const std::string& fault : layout.faults())
        findings.error("", fmt::format("{}: row {}, {}", file, row->line, fault));
    if (!layout.faults().empty()) return {};
    DeviceReader reader{file, layout, csv.separator(), network, findings};
    if (layout.has_header()) row = csv.next();
    for (; row && !reader.has_given_up(); row = csv.next()) reader.read(std::move(*row));
    return reader.finish();
}

/// A file that cannot be read at all is one more error among the others.
template <typename Action>
void read_one_file(const std::string& path, const FileReader& read, Findings& findings, Action action) {
    try {
        const std::string bytes = read(path);
        with_context(path, [&] { action(bytes); });
    } catch (const UsageError& error) {
        findings.error("", error.what());
    }
}

}  // namespace
}  // namespace libreqos

SubscriberChanges import_libreqos(const LibreQosFiles& files, const FileReader& read, Warnings& warnings) {
    libreqos::Findings findings{warnings};
    libreqos::Network network;
    if (!files.network.empty()) {
        libreqos::read_one_file(files.network, read, findings, [&](std::string_view bytes) {
            network = libreqos::read_network(files.network, bytes, findings);
        });
    }
    const bool has_network = !files.network.empty() && !findings.has_errors();
    SubscriberChanges changes;
    libreqos::read_one_file(files.devices, read, findings, [&](std::string_view bytes) {
        changes.subscribers.set =
            libreqos::read_devices(files.devices, bytes, has_network ? &network : nullptr, findings);
    });
    findings.finish();
    changes.sites.set = std::move(network.sites);
    return changes;
}

}  // namespace cakewire::config
