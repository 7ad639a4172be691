#include "cakewire/text/text.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <boost/locale/utf.hpp>
#include <numeric>

#include "cakewire/base/errors.hpp"

namespace cakewire::text {
namespace {

namespace utf = boost::locale::utf;

bool is_character(utf::code_point point) { return point != utf::illegal && point != utf::incomplete; }

/// How many bytes the control character at the start of the text takes, or zero if there is none.
std::size_t control_bytes_at(std::string_view text) {
    const auto byte = [&](std::size_t at) { return static_cast<unsigned char>(text[at]); };
    if (byte(0) < ' ' || byte(0) == 0x7f) return 1;
    return text.size() > 1 && byte(0) == 0xc2 && byte(1) < 0xa0 ? 2 : 0;
}

/// Swapping two neighbours counts as one edit, being the commonest slip.
std::size_t edit_distance(std::string_view from, std::string_view to) {
    std::vector<std::vector<std::size_t>> cost(from.size() + 1, std::vector<std::size_t>(to.size() + 1));
    std::iota(cost[0].begin(), cost[0].end(), 0);
    for (std::size_t i = 1; i <= from.size(); ++i) {
        cost[i][0] = i;
        for (std::size_t j = 1; j <= to.size(); ++j) {
            const auto differs = static_cast<std::size_t>(from[i - 1] != to[j - 1]);
            cost[i][j] = std::min({cost[i - 1][j] + 1, cost[i][j - 1] + 1, cost[i - 1][j - 1] + differs});
            const bool swapped = i > 1 && j > 1 && from[i - 1] == to[j - 2] && from[i - 2] == to[j - 1];
            if (swapped) cost[i][j] = std::min(cost[i][j], cost[i - 2][j - 2] + 1);
        }
    }
    return cost.back().back();
}

/// Within a slip for every three letters, or the start of the candidate. An option's dashes do not count.
bool is_near(std::string_view word, std::string_view candidate) {
    constexpr std::size_t letters_for_a_slip = 3;
    constexpr std::size_t most_slips = 3;
    const std::size_t letters = word.size() - std::min(word.find_first_not_of('-'), word.size());
    if (letters >= letters_for_a_slip && candidate.starts_with(word)) return true;
    return edit_distance(word, candidate) <=
           std::clamp<std::size_t>(letters / letters_for_a_slip, 1, most_slips);
}

}  // namespace

void require_utf8(std::string_view text) {
    for (const char* next = text.begin(); next != text.end();) {
        const char* start = next;
        if (is_character(utf::utf_traits<char>::decode(next, text.end()))) continue;
        throw UsageError{fmt::format("byte {} (0x{:02x}) is not UTF-8; type or save the text again as UTF-8",
                                     start - text.begin() + 1, static_cast<unsigned char>(*start))};
    }
}

bool has_control_characters(std::string_view text) {
    for (; !text.empty(); text.remove_prefix(1)) {
        if (control_bytes_at(text) != 0) return true;
    }
    return false;
}

std::string with_spaces_for_controls(std::string_view text) {
    std::string result;
    while (!text.empty()) {
        const std::size_t control = control_bytes_at(text);
        result += control == 0 ? text.front() : ' ';
        text.remove_prefix(std::max<std::size_t>(control, 1));
    }
    return result;
}

std::string_view shortened(std::string_view text, std::size_t most_bytes) {
    while (most_bytes != 0 && most_bytes < text.size() && utf::utf_traits<char>::is_trail(text[most_bytes]))
        --most_bytes;
    return text.substr(0, most_bytes);
}

std::string lower_case(std::string_view text) {
    std::string lowered{text};
    for (char& letter : lowered) {
        if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
    }
    return lowered;
}

bool is_one_of(std::string_view word, std::initializer_list<std::string_view> words) {
    return std::ranges::find(words, word) != words.end();
}

std::string_view trimmed(std::string_view text) {
    constexpr std::string_view blanks = " \t\r\n";
    text.remove_prefix(std::min(text.find_first_not_of(blanks), text.size()));
    return text.substr(0, text.find_last_not_of(blanks) + 1);
}

std::vector<std::string_view> split(std::string_view text, char separator) {
    std::vector<std::string_view> parts;
    for (std::size_t start = 0; start <= text.size(); start += parts.back().size() + 1) {
        parts.push_back(text.substr(start, text.find(separator, start) - start));
    }
    return parts;
}

std::string in_quotes(std::string_view text) {
    constexpr std::size_t longest = 64;
    std::string shown = "'";
    const char* next = text.begin();
    while (next != text.end() && shown.size() < longest) {
        const char* start = next;
        const utf::code_point point = utf::utf_traits<char>::decode(next, text.end());
        if (is_character(point) && point >= ' ' && (point < 0x7f || point >= 0xa0)) {
            shown.append(start, next);
        } else {
            shown += fmt::format("\\x{:02x}", static_cast<unsigned char>(*start));
            next = start + 1;
        }
    }
    return shown + (next == text.end() ? "'" : "...'");
}

std::string suggestion(std::string_view word, std::span<const std::string_view> candidates) {
    constexpr std::size_t most_listed = 8;
    if (candidates.empty()) return {};
    const std::string start = lower_case(word.substr(0, 32));
    const auto distance = [&](std::string_view candidate) {
        return edit_distance(start, lower_case(candidate));
    };
    std::vector<std::string_view> near;
    std::ranges::copy_if(candidates, std::back_inserter(near),
                         [&](std::string_view candidate) { return is_near(start, lower_case(candidate)); });
    if (!near.empty())
        return fmt::format("; did you mean '{}'?", *std::ranges::min_element(near, {}, distance));
    if (candidates.size() > most_listed) return {};
    return fmt::format("; the choices are '{}'", fmt::join(candidates, "', '"));
}

}  // namespace cakewire::text
