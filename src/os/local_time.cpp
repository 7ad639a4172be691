#include "cakewire/os/local_time.hpp"

#include <fmt/chrono.h>
#include <sys/timex.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/quantity.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::os {
namespace {

std::tm in_local_zone(std::time_t unix_time) {
    ::tzset();
    std::tm local{};
    ::localtime_r(&unix_time, &local);
    return local;
}

std::time_t from_local_zone(std::tm local) {
    local.tm_isdst = -1;
    return std::mktime(&local);
}

/// The fields that the text does not give stay as in `time`.
std::optional<std::tm> read_as(const std::string& text, const std::string& format, std::tm time) {
    const char* end = ::strptime(text.c_str(), format.c_str(), &time);
    return end != nullptr && *end == '\0' ? std::optional{time} : std::nullopt;
}

std::optional<std::time_t> as_date(const std::string& text) {
    for (const std::string clock : {"", " %H:%M", " %H:%M:%S", "T%H:%M", "T%H:%M:%S"}) {
        const std::optional<std::tm> local = read_as(text, "%Y-%m-%d" + clock, {});
        std::optional<std::tm> time = local ? local : read_as(text, "%Y-%m-%d" + clock + "%z", {});
        if (!time) continue;
        const std::chrono::year_month_day date{std::chrono::year{time->tm_year + 1900} / (time->tm_mon + 1) /
                                               time->tm_mday};
        if (!date.ok()) return std::nullopt;
        const long offset_seconds = time->tm_gmtoff;
        return local ? from_local_zone(*local) : ::timegm(&*time) - offset_seconds;
    }
    return std::nullopt;
}

std::tm midnight_before(std::time_t time) {
    std::tm midnight = in_local_zone(time);
    midnight.tm_hour = midnight.tm_min = midnight.tm_sec = 0;
    return midnight;
}

/// On the same day as `day`.
std::optional<std::tm> as_time_of_day(const std::string& text, std::time_t day) {
    const std::optional<std::tm> time = read_as(text, "%H:%M", midnight_before(day));
    return time ? time : read_as(text, "%H:%M:%S", midnight_before(day));
}

}  // namespace

std::optional<std::chrono::seconds> parse_age(std::string_view written) {
    constexpr std::array<std::pair<std::string_view, std::chrono::seconds>, 6> units{
        {{"s", 1s}, {"m", 1min}, {"min", 1min}, {"h", 1h}, {"d", 24h}, {"w", 7 * 24h}}};
    const std::string word = text::lower_case(text::trimmed(written));
    const std::string_view text = word;
    const std::size_t digits = std::min(text.find_first_not_of("0123456789"), text.size());
    for (const auto& [name, length] : units) {
        if (digits != 0 && text::trimmed(text.substr(digits)) == name)
            return config::parse_integer(text.substr(0, digits), 0, 100'000'000) * length;
    }
    return std::nullopt;
}

config::TimeOfWeek local_time_of_week(std::time_t unix_time) {
    constexpr int days_in_week = 7;
    const std::tm local = in_local_zone(unix_time);
    const std::chrono::days since_monday{(local.tm_wday + days_in_week - 1) % days_in_week};
    return {since_monday + std::chrono::hours{local.tm_hour} + std::chrono::minutes{local.tm_min}};
}

std::time_t parse_moment(std::string_view written, std::time_t now) {
    constexpr std::size_t digits_of_unix_time = 10;
    const std::string text{text::trimmed(written)};
    const std::string word = text::lower_case(text);
    if (word == "now") return now;
    if (const auto age = parse_age(word)) return std::max<std::time_t>(now - age->count(), 0);
    if (const auto date = as_date(text)) return std::max<std::time_t>(*date, 0);
    if (word.starts_with('@')) return config::parse_integer(word.substr(1), 0, UINT32_MAX);
    if (word.size() == digits_of_unix_time && word.find_first_not_of("0123456789") == std::string::npos)
        return config::parse_integer(word, 0, UINT32_MAX);

    std::optional<std::tm> time =
        text::is_one_of(word, {"today", "yesterday"}) ? midnight_before(now) : as_time_of_day(text, now);
    if (!time) {
        throw UsageError{text::in_quotes(text) +
                         " is not a time; write 90m, 12h, 7d, yesterday, 19:00 or '2027-01-31 19:00'"};
    }
    if (word == "yesterday" || from_local_zone(*time) > now) --time->tm_mday;
    return from_local_zone(*time);
}

std::time_t parse_end_of_period(std::string_view written, std::time_t since, std::time_t now) {
    const std::time_t latest = parse_moment(written, now);
    std::optional<std::tm> time = as_time_of_day(std::string{text::trimmed(written)}, since);
    if (latest > since || !time) return latest;
    if (from_local_zone(*time) <= since) ++time->tm_mday;
    return from_local_zone(*time);
}

std::string format_moment(std::int64_t unix_time) {
    return fmt::format("{:%Y-%m-%d %H:%M:%S}", in_local_zone(unix_time));
}

// The kernel's bound on the error grows to 16 s unless a time service renews it. The flag STA_UNSYNC would
// not do, since a service may leave that set to keep the kernel from writing the hardware clock.
bool is_clock_synchronised() {
    constexpr long unbounded_error_us = 16'000'000;
    timex state{};
    return ::adjtimex(&state) >= 0 && state.maxerror < unbounded_error_us;
}

}  // namespace cakewire::os
