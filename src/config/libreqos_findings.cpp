#include "libreqos_findings.hpp"

#include <fmt/core.h>

#include "cakewire/text/text.hpp"

namespace cakewire::config::libreqos {

void Findings::error(std::string_view place, std::string_view text) {
    ++errors_;
    if (errors_ <= most_listed_errors)
        listed_errors_ += fmt::format("\n{}{}{}", place, place.empty() ? "" : ": ", text);
}

void Findings::warn(std::string_view place, std::string_view text) {
    add_warning(warnings_, fmt::format("{}: {}", place, text));
}

void Findings::finish() const {
    if (errors_ == 1) throw UsageError{listed_errors_.substr(1)};
    if (errors_ == 0) return;
    if (is_full())
        throw UsageError{fmt::format("LibreQoS's files have more than {0} errors; the first {0} are:{1}",
                                     most_listed_errors, listed_errors_)};
    throw UsageError{fmt::format("LibreQoS's files have {} errors:{}", errors_, listed_errors_)};
}

std::string bare_name(std::string_view name) {
    std::string bare = text::lower_case(name);
    std::erase_if(
        bare, [](char letter) { return (letter < 'a' || letter > 'z') && (letter < '0' || letter > '9'); });
    return bare;
}

std::string usable_name(std::string_view name, std::size_t spare_bytes) {
    const std::string plain = text::with_spaces_for_controls(name);
    return std::string{
        text::trimmed(text::shortened(text::trimmed(plain), longest_name_bytes - spare_bytes))};
}

}  // namespace cakewire::config::libreqos
