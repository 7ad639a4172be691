#include "sqm_file.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <boost/algorithm/string/replace.hpp>
#include <span>

#include "cakewire/base/errors.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::config {
namespace {

/// Splits a text into statements of words, with the quoting that UCI and the shell share.
class StatementReader {
public:
    explicit StatementReader(std::string_view text) : text_{text} {}

    [[nodiscard]] bool done() const { return at_ >= text_.size(); }
    [[nodiscard]] std::size_t line() const { return line_; }

    std::vector<std::string> next() {
        std::vector<std::string> words;
        while (!done() && text_[at_] != '\n' && text_[at_] != ';') {
            if (text_[at_] == '#') {
                at_ = std::min(text_.find('\n', at_), text_.size());
            } else if (text_.substr(at_).starts_with("\\\n")) {
                take();
                take();
            } else if (is_blank(text_[at_])) {
                take();
            } else {
                words.push_back(read_word());
            }
        }
        if (!done()) take();
        return words;
    }

private:
    static bool is_blank(char letter) { return letter == ' ' || letter == '\t'; }

    char take() {
        const char letter = text_[at_];
        ++at_;
        if (letter == '\n') ++line_;
        return letter;
    }

    std::string read_word() {
        std::string word;
        char quote = 0;
        while (!done() &&
               (quote != 0 || (!is_blank(text_[at_]) && text_[at_] != '\n' && text_[at_] != ';'))) {
            const char letter = take();
            if (letter == '\\' && quote != '\'' && !done()) {
                const char escaped = take();
                if (escaped != '\n') word += escaped;
            } else if (quote == 0 && (letter == '\'' || letter == '"')) {
                quote = letter;
            } else if (quote != 0 && letter == quote) {
                quote = 0;
            } else {
                word += letter;
            }
        }
        if (quote != 0) throw UsageError{fmt::format("a {} is opened and never closed", quote)};
        return word;
    }

    std::string_view text_;
    std::size_t at_ = 0;
    std::size_t line_ = 1;
};

std::string uci_name(std::string_view shell_name) {
    const std::map<std::string, std::string> renamed{{"uplink", "upload"},
                                                     {"downlink", "download"},
                                                     {"iface", "interface"},
                                                     {"llam", "linklayer_adaptation_mechanism"},
                                                     {"stab_mpu", "tcmpu"},
                                                     {"zero_dscp_ingress", "squash_dscp"},
                                                     {"ignore_dscp_ingress", "squash_ingress"}};
    const std::string name = text::lower_case(shell_name);
    return renamed.contains(name) ? renamed.at(name) : name;
}

class SectionCollector {
public:
    void add(std::span<const std::string> words, std::size_t line) {
        constexpr std::size_t most_sections = 256;
        if (words.front() == "export") words = words.subspan(1);
        if (words.empty()) return;
        const std::string keyword = text::lower_case(words.front());
        if (keyword == "config" && words.size() >= 2) {
            sections.push_back({text::lower_case(words[1]), words.size() > 2 ? words[2] : ""});
        } else if ((keyword == "option" || keyword == "list") && words.size() >= 2) {
            set(current(), {words[1], fmt::format("{}", fmt::join(words.subspan(2), " ")), line});
        } else if (keyword.find('=') != std::string::npos) {
            assign(fmt::format("{}", fmt::join(words, " ")), line);
        } else if (keyword != "package") {
            throw UsageError{text::in_quotes(words.front()) +
                             " starts no SQM setting; expected 'config', 'option' or NAME=VALUE"};
        }
        if (sections.size() > most_sections)
            throw UsageError{fmt::format("more than the limit of {} sections", most_sections)};
    }

    std::vector<SqmSection> sections;

private:
    static void set(SqmSection& section, SqmOption option) {
        option.value = text::trimmed(option.value);
        section.options[uci_name(option.name)] = option;
    }

    SqmSection& current() {
        if (sections.empty()) sections.push_back({"queue", ""});
        return sections.back();
    }

    SqmSection& named(std::string_view name) {
        const auto found = std::ranges::find(sections, name, &SqmSection::name);
        if (found != sections.end()) return *found;
        return sections.emplace_back(SqmSection{"queue", std::string{name}});
    }

    /// Reads NAME=VALUE from the shell, or sqm.SECTION=TYPE and sqm.SECTION.NAME=VALUE from `uci show`.
    void assign(const std::string& statement, std::size_t line) {
        const std::size_t equals = statement.find('=');
        const std::vector<std::string_view> path =
            text::split(std::string_view{statement}.substr(0, equals), '.');
        const std::string value = statement.substr(equals + 1);
        if (path.size() == 1) {
            set(current(), {std::string{path.back()}, value, line});
        } else if (path.size() == 2) {
            named(path[1]).type = value;
        } else {
            set(named(path[1]), {std::string{path.back()}, value, line});
        }
    }
};

}  // namespace

std::vector<SqmSection> read_sqm_sections(std::string_view text) {
    // What web pages and word processors make of spaces and quotes.
    std::string plain = boost::replace_all_copy(std::string{text}, "\u00a0", " ");
    for (const char* quote : {"\u2018", "\u2019"}) boost::replace_all(plain, quote, "'");
    for (const char* quote : {"\u201c", "\u201d"}) boost::replace_all(plain, quote, "\"");

    SectionCollector collector;
    for (StatementReader reader{plain}; !reader.done();) {
        const std::size_t line = reader.line();
        with_context(fmt::format("line {}", line), [&] {
            const std::vector<std::string> words = reader.next();
            if (!words.empty()) collector.add(words, line);
        });
    }
    return collector.sections;
}

}  // namespace cakewire::config
