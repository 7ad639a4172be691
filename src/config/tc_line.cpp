#include "cakewire/config/tc_line.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <boost/algorithm/string/replace.hpp>
#include <span>
#include <sstream>

#include "cakewire/base/errors.hpp"
#include "cakewire/text/text.hpp"
#include "fields.hpp"

namespace cakewire::config {
namespace {

bool is_one_of(std::string_view word, std::initializer_list<std::string_view> words) {
    return std::ranges::find(words, word) != words.end();
}

/// Splits the text into words as a shell would: without comments, quotes or continuations.
std::vector<std::string> shell_words(std::string text) {
    boost::replace_all(text, "\u00a0", " ");  // web pages have no-break spaces
    std::ranges::replace_if(
        text,
        [](char letter) {
            return is_one_of({&letter, 1}, {"\\", "'", "\""});
        },
        ' ');
    std::vector<std::string> words;
    for (const std::string_view line : text::split(text, '\n')) {
        std::istringstream stream{std::string{line}};
        for (std::string word; stream >> word;) {
            // Below a qdisc's line, `tc -s` prints its statistics.
            if (word == "Sent" && !words.empty() && words.front() == "qdisc") return words;
            const bool root_prompt = word == "#" && words.empty() &&
                                     text::trimmed(line).starts_with("# tc qdisc") &&
                                     text::trimmed(line) == text::trimmed(text);
            if (root_prompt) continue;
            if (word.starts_with('#')) break;
            words.push_back(std::move(word));
        }
    }
    return words;
}

bool is_discipline(std::string_view word) {
    return std::ranges::count(fields().front().words, text::lower_case(word), &Word::keyword) != 0;
}

bool is_tc_syntax(std::string_view word) {
    return is_one_of(word, {"$", "sudo", "doas", "tc", "$TC", "${TC}", "qdisc", "root"}) ||
           word.ends_with("/tc") || word.ends_with(':');
}

/// Reads one item of the tc command before the keywords. Returns how many words that took: none if `rest`
/// starts with the keywords.
std::size_t read_preamble_word(TcLine& line, std::span<const std::string> rest) {
    const std::string& word = rest.front();
    if (is_one_of(word, {"dev", "parent", "handle", "refcnt"})) {
        if (rest.size() < 2) throw UsageError{fmt::format("'{}' needs a value after it", word)};
        if (word == "dev") line.device = rest[1];
        return 2;
    }
    if (word.size() > 1 && word[0] == '-' && (word[1] < '0' || word[1] > '9')) {
        line.options.push_back(word);
    } else if (is_one_of(word, {"add", "change", "replace", "del", "delete", "show", "list", "ls"})) {
        line.verb = word;
    } else if (line.words.empty() && is_discipline(word)) {
        line.words.push_back(word);
    } else if (!is_tc_syntax(word)) {
        return 0;
    }
    return 1;
}

}  // namespace

TcLine TcLine::parse(std::string_view text) {
    constexpr std::size_t longest_line_bytes = 1U << 16U;
    if (text.size() > longest_line_bytes) {
        throw UsageError{
            fmt::format("the settings are longer than the limit of {} bytes", longest_line_bytes)};
    }
    text::require_utf8(text);
    const std::vector<std::string> all = shell_words(std::string{text});
    TcLine line;
    std::span rest{all};
    while (!rest.empty()) {
        const std::size_t read = read_preamble_word(line, rest);
        if (read == 0) break;
        rest = rest.subspan(read);
    }
    const bool is_command = std::ranges::count(all, "qdisc") != 0;
    if (!is_command && (!line.options.empty() || !line.verb.empty())) {
        const std::string& stray = line.options.empty() ? line.verb : line.options.front();
        throw UsageError{text::in_quotes(stray) +
                         " is not a keyword, and the line is not a whole 'tc qdisc' command"};
    }
    line.words.insert(line.words.end(), rest.begin(), rest.end());
    return line;
}

}  // namespace cakewire::config
