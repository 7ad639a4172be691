// What the readers of LibreQoS's two files share.
#pragma once

#include <unordered_map>

#include "cakewire/config/libreqos.hpp"

namespace cakewire::config::libreqos {

/// Collects faults, so that their writer hears of them all at once.
class Findings {
public:
    static constexpr std::size_t most_listed_errors = 1000;

    explicit Findings(Warnings& warnings) : warnings_{warnings} {}

    /// `place` names the file, the row and the column.
    void error(std::string_view place, std::string_view text);
    void warn(std::string_view place, std::string_view text);
    [[nodiscard]] bool has_errors() const { return errors_ != 0; }
    /// There are more errors than are listed, so reading on is of no use.
    [[nodiscard]] bool is_full() const { return errors_ > most_listed_errors; }
    /// Throws UsageError if there was any error.
    void finish() const;

private:
    Warnings& warnings_;
    std::string listed_errors_;
    std::size_t errors_ = 0;
};

/// Its letters and digits in lower case, by which a column or a key is known.
std::string bare_name(std::string_view name);
/// A name that checked_name() accepts, or an empty one, with this many bytes to spare.
std::string usable_name(std::string_view name, std::size_t spare_bytes = 0);

struct Network {
    std::vector<Entry> sites;
    std::unordered_map<std::string, std::string> names_by_id;
};

Network read_network(const std::string& file, std::string_view bytes, Findings& findings);

}  // namespace cakewire::config::libreqos
