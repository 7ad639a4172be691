#include "libreqos_findings.hpp"

#include <fmt/core.h>

#include <cmath>

#include "cakewire/base/number.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::config::libreqos {
namespace {

constexpr std::size_t most_listed_errors = 1000;

}  // namespace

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
    throw UsageError{
        fmt::format("LibreQoS's files have {} errors{}:{}", errors_,
                    errors_ > most_listed_errors ? fmt::format("; the first {} are", most_listed_errors) : "",
                    listed_errors_)};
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

Rate rate_of_megabits(std::string_view text) {
    constexpr double most_megabits = 1e7;
    constexpr double least_megabits = 0.001;
    constexpr std::size_t digits_in_group = 3;
    std::string digits{text::trimmed(text)};
    if (const std::size_t comma = digits.find(','); comma != std::string::npos) {
        if (digits.size() - comma - 1 == digits_in_group && !digits.starts_with("0,"))
            throw UsageError{text::in_quotes(text) +
                             " could have decimals or thousands; leave the comma out, or write a point"};
        digits[comma] = '.';
    }
    const double megabits = number_in<double>(digits).value_or(-1);
    const bool is_in_range = megabits == 0 || (megabits >= least_megabits && megabits <= most_megabits);
    if (!is_in_range)
        throw UsageError{text::in_quotes(text) + " is not a number of Mbit/s, such as 25 or 2.5"};
    return {static_cast<std::uint64_t>(std::llround(megabits * 1e6))};
}

}  // namespace cakewire::config::libreqos
