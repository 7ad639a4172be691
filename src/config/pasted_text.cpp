#include "pasted_text.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/shell_words.hpp"
#include "cakewire/config/tc_line.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::config {
namespace {

using WordSpan = std::span<const std::string>;

/// Below a qdisc's line, `tc -s` prints statistics that start with "Sent".
bool ends_a_statement(std::string_view word) {
    return text::is_one_of(word, {"Sent", ";", "|", "||", "&&", "&", "sudo", "tc", "$TC", "${TC}"}) ||
           word.ends_with("/tc");
}

/// Where the next statement about a qdisc starts. After tc or its options, the word may be cut short.
std::size_t next_statement(WordSpan words, std::size_t from) {
    for (std::size_t index = from; index < words.size(); ++index) {
        const bool follows_tc = index > 0 && is_part_of_calling_tc(words[index - 1]);
        if (words[index] == "qdisc" || (follows_tc && abbreviates(words[index], "qdisc"))) return index;
    }
    return words.size();
}

/// A shell may have joined the lines, so statements are told apart by their first words.
std::vector<TcLine> qdisc_statements(WordSpan words) {
    std::vector<TcLine> statements;
    for (std::size_t start = next_statement(words, 0); start != words.size();) {
        const std::size_t next = next_statement(words, start + 1);
        const WordSpan own = words.subspan(start, next - start);
        statements.push_back(TcLine::parse({own.begin(), std::ranges::find_if(own, ends_a_statement)}));
        start = next;
    }
    return statements;
}

/// Bare keywords, perhaps after the end of a command, as in "dev eth1 root cake besteffort".
std::vector<std::string> bare_keywords(WordSpan words) {
    std::vector<std::string> as_command{"qdisc", "change", "root"};
    for (const std::string& word : words) {
        const bool is_at_the_start = as_command.size() == 3;
        if (is_at_the_start && is_part_of_calling_tc(word) && !word.starts_with('-')) continue;
        const bool is_stray =
            word.starts_with('-') || text::is_one_of(word, {"add", "change", "replace", "del", "show"});
        if (is_at_the_start && is_stray) {
            throw UsageError{text::in_quotes(word) +
                             " is not a keyword, and the line is not a whole 'tc qdisc' command"};
        }
        as_command.push_back(word);
    }
    while (as_command.back() == ";") as_command.pop_back();
    return TcLine::parse(as_command).words;
}

/// Lower is likelier to be the statement that was meant.
int rank_of(const TcLine& statement) {
    if (statement.parent == TcLine::Parent::ingress) return 4;
    if (statement.verb == TcLine::Verb::show || statement.verb == TcLine::Verb::remove) return 3;
    if (!statement.has_discipline()) return 2;
    return statement.parent == TcLine::Parent::root ? 0 : 1;
}

}  // namespace

std::vector<std::string> keywords_in(std::string_view text, Warnings& warnings) {
    const std::vector<std::string> words = shell_words(text);
    const std::vector<TcLine> statements = qdisc_statements(words);
    if (statements.empty()) return bare_keywords(words);
    const WordSpan before = WordSpan{words}.first(next_statement(words, 0));
    const auto is_stray = [](const std::string& word) {
        return !is_part_of_calling_tc(word) && !word.ends_with(':');
    };
    if (const auto stray = std::ranges::find_if(before, is_stray); stray != before.end())
        throw UsageError{text::in_quotes(*stray) + " stands before the 'tc qdisc' command; leave it out"};

    const TcLine& chosen = *std::ranges::min_element(statements, {}, rank_of);
    if (chosen.parent == TcLine::Parent::ingress) {
        warnings.emplace_back("an ingress or clsact qdisc only holds filters, so it sets nothing here");
        return {};
    }
    if (chosen.parent == TcLine::Parent::other)
        warnings.emplace_back(
            "this qdisc was under a parent, for a part of the traffic; here it shapes all of it");
    const auto alike = std::ranges::count(statements, rank_of(chosen), rank_of);
    if (alike > 1 && !chosen.words.empty())
        warnings.push_back(fmt::format("the text sets {} qdiscs, and only the first was read", alike));
    return chosen.words;
}

}  // namespace cakewire::config
