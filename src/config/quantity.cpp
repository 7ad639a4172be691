#include "cakewire/config/quantity.hpp"

#include <fmt/core.h>

#include <array>
#include <charconv>
#include <cmath>
#include <span>

#include "cakewire/base/errors.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::config {
namespace {

struct Unit {
    std::string_view name;
    double factor;
};

constexpr double kibi = 1024;
constexpr double mebi = kibi * kibi;
constexpr double gibi = mebi * kibi;
constexpr double tebi = gibi * kibi;

constexpr auto rate_units = std::to_array<Unit>({{"", 1},
                                                 {"bit", 1},
                                                 {"kbit", 1e3},
                                                 {"mbit", 1e6},
                                                 {"gbit", 1e9},
                                                 {"tbit", 1e12},
                                                 {"kibit", kibi},
                                                 {"mibit", mebi},
                                                 {"gibit", gibi},
                                                 {"tibit", tebi},
                                                 {"bps", 8},
                                                 {"kbps", 8e3},
                                                 {"mbps", 8e6},
                                                 {"gbps", 8e9},
                                                 {"tbps", 8e12},
                                                 {"kibps", 8 * kibi},
                                                 {"mibps", 8 * mebi},
                                                 {"gibps", 8 * gibi},
                                                 {"tibps", 8 * tebi}});

constexpr auto microsecond_units = std::to_array<Unit>({{"", 1},
                                                        {"us", 1},
                                                        {"usec", 1},
                                                        {"usecs", 1},
                                                        {"ms", 1e3},
                                                        {"msec", 1e3},
                                                        {"msecs", 1e3},
                                                        {"s", 1e6},
                                                        {"sec", 1e6},
                                                        {"secs", 1e6}});

constexpr auto size_units = std::to_array<Unit>({{"", 1},
                                                 {"b", 1},
                                                 {"k", kibi},
                                                 {"kb", kibi},
                                                 {"kib", kibi},
                                                 {"m", mebi},
                                                 {"mb", mebi},
                                                 {"mib", mebi},
                                                 {"g", gibi},
                                                 {"gb", gibi},
                                                 {"gib", gibi},
                                                 {"kbit", kibi / 8},
                                                 {"mbit", mebi / 8},
                                                 {"gbit", gibi / 8}});

struct Quantity {
    double number = 0;
    std::string unit;
};

Quantity split_quantity(std::string_view text, std::string_view example) {
    const std::string_view digits = text.starts_with('+') ? text.substr(1) : text;
    double number = 0;
    const auto [rest, error] = std::from_chars(digits.begin(), digits.end(), number);
    if (error != std::errc{} || !std::isfinite(number)) {
        throw UsageError{
            fmt::format("{} is not a number with a unit, such as {}", text::in_quotes(text), example)};
    }
    if (number < 0)
        throw UsageError{
            fmt::format("{} is negative; give a value such as {}", text::in_quotes(text), example)};
    const std::string_view unit = text::trimmed({rest, digits.end()});
    if (unit.starts_with(','))
        throw UsageError{fmt::format("{} has a comma; write decimals with a point", text::in_quotes(text))};
    return {number, text::lower_case(unit)};
}

double in_base_units(const Quantity& quantity, std::span<const Unit> units, std::string_view text,
                     std::string_view hint) {
    for (const Unit& unit : units) {
        if (unit.name == quantity.unit) return quantity.number * unit.factor;
    }
    throw UsageError{fmt::format("{} has an unknown unit; use {}", text::in_quotes(text), hint)};
}

/// Formats `value` in the largest of the units that leaves no fraction.
std::string in_whole_units(std::uint64_t value, std::initializer_list<Unit> largest_first) {
    for (const Unit& unit : largest_first) {
        const auto factor = static_cast<std::uint64_t>(unit.factor);
        if (value % factor == 0 && (value != 0 || factor == 1))
            return fmt::format("{}{}", value / factor, unit.name);
    }
    return std::to_string(value);
}

ByteSize parse_size_below(std::string_view text, unsigned below_gb) {
    const double bytes = in_base_units(split_quantity(text, "32mb"), size_units, text, "b, kb, mb or gb");
    if (bytes >= below_gb * gibi)
        throw UsageError{
            fmt::format("{} is out of range; give less than {}gb", text::in_quotes(text), below_gb)};
    return {static_cast<std::uint64_t>(bytes)};
}

}  // namespace

Rate parse_rate(std::string_view text) {
    if (text::lower_case(text) == "unlimited") return {};
    const Quantity quantity = split_quantity(text, "18mbit");
    if (quantity.unit.size() == 1 && std::string_view{"kmgt"}.find(quantity.unit) != std::string_view::npos) {
        throw UsageError{
            fmt::format("{0} could be bits or bytes; write {1}{2}bit for bits, or {1}{2}bps for bytes",
                        text::in_quotes(text), quantity.number, quantity.unit)};
    }
    const double bits = in_base_units(quantity, rate_units, text, "kbit, mbit or gbit");
    if (bits != 0 && (bits < 8 || bits > 1e13)) {
        throw UsageError{
            fmt::format("{} is out of range; give 8bit to 10tbit, or 'unlimited'", text::in_quotes(text))};
    }
    return {static_cast<std::uint64_t>(std::llround(bits))};
}

Duration parse_time(std::string_view text) {
    const double microseconds =
        in_base_units(split_quantity(text, "100ms"), microsecond_units, text, "us, ms or s");
    if (microseconds < 1 || microseconds > 3600e6) {
        throw UsageError{fmt::format("{} is out of range; give 1us to 3600s", text::in_quotes(text))};
    }
    return std::chrono::microseconds{std::llround(microseconds)};
}

ByteSize parse_size(std::string_view text) { return parse_size_below(text, 4); }
ByteSize parse_file_size(std::string_view text) { return parse_size_below(text, 1024); }

std::int64_t parse_integer(std::string_view text, std::int64_t lowest, std::int64_t highest) {
    std::string_view digits = text.starts_with('+') ? text.substr(1) : text;
    const bool hexadecimal = digits.starts_with("0x") || digits.starts_with("0X");
    if (hexadecimal) digits.remove_prefix(2);
    std::int64_t value = 0;
    const auto [rest, error] = std::from_chars(digits.begin(), digits.end(), value, hexadecimal ? 16 : 10);
    if (error != std::errc{} || rest != digits.end() || value < lowest || value > highest) {
        throw UsageError{
            fmt::format("{} is not a whole number from {} to {}", text::in_quotes(text), lowest, highest)};
    }
    return value;
}

std::string format_rate(Rate rate) {
    if (!rate.limited()) return "unlimited";
    return in_whole_units(rate.bits_per_second, {{"gbit", 1e9}, {"mbit", 1e6}, {"kbit", 1e3}, {"bit", 1}});
}

std::string format_time(Duration time) {
    return in_whole_units(static_cast<std::uint64_t>(to_microseconds(time)),
                          {{"s", 1e6}, {"ms", 1e3}, {"us", 1}});
}

std::string format_size(ByteSize size) {
    return in_whole_units(size.bytes, {{"mb", mebi}, {"kb", kibi}, {"b", 1}});
}

std::string rate_warning(std::string_view text) {
    const Rate rate = parse_rate(text);
    if (!rate.limited()) return {};
    const Quantity quantity = split_quantity(text, "");
    if (quantity.unit.ends_with("bps")) {
        return fmt::format("{} counts bytes, as in tc, so it is {}; for bits write {}{}bit",
                           text::in_quotes(text), format_rate(rate), quantity.number,
                           quantity.unit.substr(0, quantity.unit.size() - 3));
    }
    if (!quantity.unit.empty()) return {};
    return fmt::format("{} has no unit, so it counts bits a second; add kbit or mbit if that is too slow",
                       text::in_quotes(text));
}

}  // namespace cakewire::config
