#include "cakewire/config/shell_words.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <boost/algorithm/string/replace.hpp>
#include <iterator>
#include <span>
#include <sstream>

#include "cakewire/base/errors.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::config {
namespace {

using Words = std::vector<std::string>;

bool has_any_of(std::string_view word, std::string_view letters) {
    return word.find_first_of(letters) != std::string_view::npos;
}

Words words_of_line(std::string_view line) {
    line.remove_prefix(std::min(line.find_first_not_of("> \t"), line.size()));
    std::istringstream stream{std::string{line}};
    return {std::istream_iterator<std::string>{stream}, {}};
}

/// How many words the line's prompt takes, as in "$", "root@OpenWrt:~#", "[me@box ~]$" or "box ~ #". A lone
/// "#" starts a comment, unless a command follows that is all of the text.
std::size_t prompt_length(std::span<const std::string> words, bool is_only_line) {
    constexpr std::size_t longest_prompt = 4;
    if (words.empty()) return 0;
    if (words.front().starts_with('#')) {
        const bool is_command = words.size() > 2 && words[0] == "#" && words[1] == "tc";
        return is_only_line && is_command && std::ranges::count(words, "qdisc") != 0 ? 1 : 0;
    }
    bool names_a_place = false;
    for (std::size_t index = 0; index < std::min(words.size(), longest_prompt); ++index) {
        const std::string& word = words[index];
        if (word == "tc" || word.ends_with("/tc") || word == "qdisc") break;
        names_a_place = names_a_place || has_any_of(word, index == 0 ? "@~/[(:" : "@~");
        const bool ends_a_prompt =
            has_any_of(word.substr(word.size() - 1), "#$%>") || word.ends_with("\u276f");
        if (ends_a_prompt) return index == 0 || names_a_place ? index + 1 : 0;
    }
    return 0;
}

/// How many words a redirection takes that starts with this one: "2>/dev/null" and "2>&1" one, and "2>" two.
std::size_t redirection_length(std::string_view word) {
    if (word.starts_with('1') || word.starts_with('2') || word.starts_with('&')) word.remove_prefix(1);
    if (!word.starts_with('>')) return 0;
    return word == ">" || word == ">>" ? 2 : 1;
}

}  // namespace

std::vector<std::string> shell_words(std::string_view text) {
    constexpr std::size_t longest_text_bytes = 1U << 16U;
    if (text.size() > longest_text_bytes)
        throw UsageError{
            fmt::format("the settings are longer than the limit of {} bytes", longest_text_bytes)};
    text::require_utf8(text);
    // Web pages have no-break spaces, and Markdown its backticks.
    std::string plain = boost::replace_all_copy(std::string{text}, "\u00a0", " ");
    for (const char* mark : {"\\", "'", "\"", "`"}) boost::replace_all(plain, mark, " ");
    boost::replace_all(plain, ";", " ; ");

    Words all;
    const std::vector<std::string_view> lines = text::split(text::trimmed(plain), '\n');
    for (const std::string_view line : lines) {
        const Words words = words_of_line(line);
        std::size_t index = prompt_length(words, lines.size() == 1);
        while (index < words.size() && !words[index].starts_with('#')) {
            const std::size_t redirection = redirection_length(words[index]);
            // Only a file can follow, so that a quotation mark which a shell has moved here loses no word.
            const bool is_quotation =
                redirection == 2 && index + 1 < words.size() && !has_any_of(words[index + 1], "/.");
            if (redirection == 0) all.push_back(words[index]);
            index += redirection == 2 && !is_quotation ? 2 : 1;
        }
    }
    return all;
}

}  // namespace cakewire::config
