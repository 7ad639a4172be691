#include <fmt/core.h>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/json.hpp"
#include "cakewire/config/quantity.hpp"
#include "cakewire/modem/sources.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::modem {
namespace {

std::runtime_error not_two_rates() {
    return std::runtime_error{
        "the answer is not two rates, down and then up, nor JSON with downstream.data_rate and "
        "upstream.data_rate"};
}

Rate rate_in(const std::string& word, Rate unit) {
    const bool has_unit = word.find_first_not_of("0123456789.") != std::string::npos;
    try {
        return config::parse_rate(has_unit ? word : word + config::format_rate(unit).substr(1));
    } catch (const UsageError&) {
        throw not_two_rates();
    }
}

SyncRates from_ubus(const std::string& text, Rate unit) {
    Json metrics;
    try {
        metrics = config::parse_json(text);
    } catch (const UsageError&) {
        throw not_two_rates();
    }
    // While the line retrains, the rates are stale or missing.
    if (metrics.value("up", Json{}) == false) return {};
    const auto rate_of = [&](const char* stream) {
        const Json& own = metrics[stream];
        if (!own.is_object() || !own.contains("data_rate")) throw not_two_rates();
        const Json& rate = own["data_rate"];
        return rate_in(rate.is_string() ? rate.get<std::string>() : rate.dump(), unit);
    };
    return {rate_of("upstream"), rate_of("downstream")};
}

/// A unit that stands by itself, as in "100 Mbit/s", joins its number.
std::vector<std::string> words_in(std::string text) {
    std::ranges::replace_if(
        text,
        [](char letter) { return std::string_view{"\t\n,;:=\""}.find(letter) != std::string_view::npos; },
        ' ');
    std::vector<std::string> words;
    for (std::string_view word : text::split(text, ' ')) {
        if (word.ends_with("bit/s")) word.remove_suffix(2);
        if (!words.empty() && text::is_one_of(word, {"bit", "kbit", "mbit", "gbit"})) {
            words.back() += word;
        } else if (!word.empty()) {
            words.emplace_back(word);
        }
    }
    return words;
}

SyncRates from_words(const std::vector<std::string>& words, Rate unit) {
    // To tc these are bytes, and to a modem's maker bits.
    if (std::ranges::any_of(words, [](const std::string& word) { return word.ends_with("bps"); }))
        throw std::runtime_error{"'bps' could be bits or bytes; have the command print kbit or mbit"};
    if (words.size() == 2) return {rate_in(words[1], unit), rate_in(words[0], unit)};
    if (words.size() != 4) throw not_two_rates();
    const auto rate_named = [&](std::initializer_list<std::string_view> names) {
        if (text::is_one_of(words[0], names)) return rate_in(words[1], unit);
        if (text::is_one_of(words[2], names)) return rate_in(words[3], unit);
        throw not_two_rates();
    };
    return {rate_named({"up", "upstream"}), rate_named({"down", "downstream"})};
}

// A rate in the wrong unit would cut the line off.
void require_credible(Rate rate, Direction direction) {
    constexpr Rate slowest{64'000};
    constexpr Rate fastest{100'000'000'000};
    if (!rate.limited()) throw std::runtime_error{"the modem says 0, so the line is not in sync"};
    if (rate.bits_per_second == UINT32_MAX || rate.bits_per_second == INT32_MAX)
        throw std::runtime_error{fmt::format(
            "the modem gives the largest 32-bit number for {}, so it does not know the rate or cannot say it",
            name_of(direction))};
    if (rate >= slowest && rate <= fastest) return;
    throw std::runtime_error{fmt::format("the modem says {} for {}, which no line has; check --unit",
                                         config::format_rate(rate), name_of(direction))};
}

}  // namespace

SyncRates parse_printed_rates(std::string_view bytes, Rate unit) {
    const std::string text{text::trimmed(text::decode_text(bytes))};
    const SyncRates rates =
        text.starts_with('{') ? from_ubus(text, unit) : from_words(words_in(text::lower_case(text)), unit);
    for (const Direction direction : both_directions) require_credible(rates[direction], direction);
    return rates;
}

}  // namespace cakewire::modem
