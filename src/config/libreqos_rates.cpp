#include "libreqos_rates.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "cakewire/base/number.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::config::libreqos {
namespace {

/// Whether `mark` stands where a separator of thousands would: after one to three digits, and before three.
bool may_mark_thousands(std::string_view number, char mark) {
    constexpr std::size_t digits_in_group = 3;
    const std::size_t at = number.find(mark);
    return at != 0 && at <= digits_in_group && number.size() == at + 1 + digits_in_group &&
           !number.starts_with('0');
}

}  // namespace

Rate rate_of_megabits(std::string_view text) {
    constexpr double most_megabits = 1e7;
    constexpr double least_megabits = 0.001;
    std::string digits{text};
    if (may_mark_thousands(digits, ','))
        throw UsageError{
            text::in_quotes(text) +
            " could have decimals or thousands; leave the comma out for thousands, or add a 0 for decimals"};
    std::ranges::replace(digits, ',', '.');
    const double megabits = number_in<double>(digits).value_or(-1);
    const bool is_in_range = megabits == 0 || (megabits >= least_megabits && megabits <= most_megabits);
    if (!is_in_range)
        throw UsageError{text::in_quotes(text) + " is not a number of Mbit/s, such as 25 or 2.5"};
    return {static_cast<std::uint64_t>(std::llround(megabits * 1e6))};
}

Rate RateReader::read(std::string_view text, const std::function<std::string()>& place) {
    text = text::trimmed(text);
    if (text.empty()) return {};
    const Rate rate = rate_of_megabits(text);
    if (may_mark_thousands(text, '.')) {
        if (doubtful_.size() <= Findings::most_listed_errors)
            doubtful_.push_back({place(), std::string{text}});
    } else if (text.find('.') != std::string_view::npos) {
        has_decimal_point_ = true;
    } else if (text.find(',') != std::string_view::npos) {
        has_decimal_comma_ = true;
    }
    return rate;
}

void RateReader::finish(Findings& findings) const {
    if (doubtful_.empty() || (has_decimal_point_ && !has_decimal_comma_)) return;
    if (is_native_ && !has_decimal_comma_) {
        findings.warn(doubtful_.front().place,
                      text::in_quotes(doubtful_.front().text) +
                          " and its like have a decimal point, as in LibreQoS; for thousands, leave it out");
        return;
    }
    for (const auto& [place, number] : doubtful_) {
        findings.error(place, text::in_quotes(number) +
                                  " could have decimals or thousands; leave the point out for thousands, or "
                                  "add a 0 for decimals");
    }
}

}  // namespace cakewire::config::libreqos
