// Rates, times, sizes and whole numbers, in tc's units and any letter case.
// The parsers throw UsageError. What the formatters give parses back to the same value.
#pragma once

#include <string>
#include <string_view>

#include "cakewire/base/units.hpp"

namespace cakewire::config {

Rate parse_rate(std::string_view text);
Duration parse_time(std::string_view text);
ByteSize parse_size(std::string_view text);
/// Not bound to under 4gb, as the sizes of tc are.
ByteSize parse_file_size(std::string_view text);
std::int64_t parse_integer(std::string_view text, std::int64_t lowest, std::int64_t highest);

std::string format_rate(Rate rate);
std::string format_time(Duration time);
std::string format_size(ByteSize size);

/// A warning if a valid rate probably does not mean what its writer meant, or else an empty string.
std::string rate_warning(std::string_view text);

}  // namespace cakewire::config
