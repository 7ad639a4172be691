// The one table of settings, which drives the keyword parser, the JSON reader and writer, the schema and the
// help.
#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "cakewire/config/settings.hpp"

namespace cakewire::config {

enum class Form {
    flag,      ///< a pair of words; in JSON a boolean
    choice,    ///< one of several words; in JSON a string
    integer,   ///< a keyword and a value; in JSON a number
    quantity,  ///< a keyword and a value with a unit; in JSON a string
    size,      ///< likewise; in JSON also a number of bytes
    table,  ///< a keyword, a key and a number, as often as needed; in JSON an object. `set` adds one entry,
            ///< or clears them all if it is given nothing, and `get` gives a line for each
};

/// A word that stands alone, and the value that it gives.
struct Word {
    std::string_view keyword;
    std::string_view value;
};

struct Field {
    std::string_view key;  ///< in JSON, and also the keyword before a value
    Form form = Form::flag;
    std::string_view placeholder{};
    std::vector<Word> words{};
    std::int64_t lowest = 0;
    std::int64_t highest = 0;
    std::function<void(Settings&, std::string_view)> set;  ///< throws UsageError
    std::function<std::string(const Settings&)> get;
    std::vector<DisciplineKind> owners{};  ///< the disciplines that have this field; empty if all do
    std::string_view help{};

    /// For two fields that exclude each other: whether this field is the one in force.
    std::function<bool(const Settings&)> chosen{};

    bool quiet = false;  ///< left out of the keywords while it has its default

    [[nodiscard]] bool in_force(const Settings& settings) const {
        return belongs_to(settings.discipline) && (!chosen || chosen(settings));
    }
    [[nodiscard]] bool takes_value() const { return !placeholder.empty(); }
    [[nodiscard]] bool belongs_to(DisciplineKind discipline) const;
    /// Throws UsageError, naming `word`, unless the field belongs to the discipline in force.
    void require_owner(const Settings& settings, std::string_view word) const;
};

/// Every field, in the order in which settings are written. The first is the discipline.
const std::vector<Field>& fields();

/// A word for a kind of line, which sets several fields.
struct LinkPreset {
    std::string_view keyword;
    std::int32_t overhead_bytes;
    queue::Cells cells;
    std::uint32_t mpu_bytes = 0;
};

const std::vector<LinkPreset>& link_presets();

}  // namespace cakewire::config
