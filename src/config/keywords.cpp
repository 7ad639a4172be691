#include "cakewire/config/keywords.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/quantity.hpp"
#include "cakewire/text/text.hpp"
#include "fields.hpp"
#include "pasted_text.hpp"
#include "warnings.hpp"

namespace cakewire::config {
namespace {

/// The words that are not in the table of fields, because they change several.
std::vector<std::string_view> preset_keywords() {
    std::vector<std::string_view> keywords;
    for (const LinkPreset& preset : link_presets()) keywords.push_back(preset.keyword);
    keywords.insert(keywords.end(), {"ether-vlan", "conservative"});
    return keywords;
}

std::vector<std::string> spellings(const Field& field) {
    std::vector<std::string> all;
    if (field.takes_value()) all.push_back(fmt::format("{} {}", field.key, field.placeholder));
    for (const Word& word : field.words) {
        if (!word.keyword.empty()) all.emplace_back(word.keyword);
    }
    return all;
}

/// The rate that a number with no unit, or with half of one, is likely to mean. SQM and modems give theirs in
/// kbit/s, and few lines are faster than a thousand Mbit/s.
std::string likely_rate(const std::string& word) {
    if (word.ends_with("bit") || word.ends_with("bps")) return word;
    const std::string number = word.substr(0, word.find_first_not_of("0123456789."));
    const std::string rest = text::lower_case(word.substr(number.size()));
    if (rest.find_first_of("kmg") == 0) return number + rest.front() + "bit";
    const double value = std::strtod(number.c_str(), nullptr);
    if (value > 1e6) return number + "bit";
    return number + (value > 1e3 ? "kbit" : "mbit");
}

UsageError unknown_keyword(const std::string& word) {
    if (word.find_first_of("0123456789") == 0) {
        const bool is_time = word.ends_with('s') && !word.ends_with("ps") && !word.ends_with("/s");
        return UsageError{
            fmt::format("{} needs a keyword before it; write {}", text::in_quotes(word),
                        text::in_quotes(is_time ? "rtt " + word : "bandwidth " + likely_rate(word)))};
    }
    std::vector<std::string_view> known = preset_keywords();
    for (const Field& field : fields()) {
        if (field.takes_value()) known.push_back(field.key);
        for (const Word& own : field.words) known.push_back(own.keyword);
    }
    std::erase(known, "");
    const std::string hint = text::suggestion(word, known);
    return UsageError{"unknown keyword " + text::in_quotes(word) +
                      (hint.empty() ? "; `cakewire check --help` lists them" : hint)};
}

class KeywordReader {
public:
    KeywordReader(Settings base, std::vector<std::string> words, Warnings& warnings)
        : settings_{std::move(base)}, words_{std::move(words)}, warnings_{warnings} {}

    Settings read() {
        while (next_ < words_.size()) {
            const std::string& typed = words_[next_];
            ++next_;
            std::string word = text::lower_case(typed);
            std::ranges::replace(word, '_', '-');
            if (word == "diffserv") word = "diffserv4";  // tc's old name for it
            const bool is_known = read_framing(word) || read_field(word) || read_obsolete(word);
            if (!is_known) throw unknown_keyword(typed);
        }
        if (keep_raw_) settings_.shaper.raw = true;
        if (overhead_ > longest_overhead) {
            throw UsageError{
                fmt::format("the presets add up to overhead {}, and the most is {}; leave some out",
                            overhead_, longest_overhead)};
        }
        return settings_;
    }

private:
    static constexpr std::int32_t longest_overhead = 256;
    static constexpr std::int32_t vlan_overhead = 4;
    static constexpr std::int32_t conservative_overhead = 48;

    bool read_framing(std::string_view word) {
        const auto preset = std::ranges::find(link_presets(), word, &LinkPreset::keyword);
        if (preset != link_presets().end()) {
            overhead_ += preset->overhead_bytes;
            settings_.shaper.cells = preset->cells;
            if (preset->mpu_bytes != 0) settings_.shaper.mpu_bytes = preset->mpu_bytes;
        } else if (word == "ether-vlan") {
            overhead_ += vlan_overhead;
        } else if (word == "conservative") {
            overhead_ = conservative_overhead;
            settings_.shaper.cells = queue::Cells::atm;
        } else if (word == "raw") {
            overhead_ = 0;
            settings_.shaper.cells = queue::Cells::none;
            keep_raw_ = true;
        } else {
            return false;
        }
        settings_.shaper.overhead_bytes = overhead_;
        settings_.shaper.raw = false;
        return true;
    }

    /// Two disciplines may use the same word, so the one in force is asked first.
    bool read_field(std::string_view word) {
        const Field* match = nullptr;
        for (const Field& field : fields()) {
            const bool named = (field.takes_value() && field.key == word) ||
                               std::ranges::count(field.words, word, &Word::keyword) != 0;
            if (named && (match == nullptr || field.belongs_to(settings_.discipline))) match = &field;
        }
        if (match == nullptr) return false;
        if (match == &fields().front() && next_ != 1)
            throw UsageError{text::in_quotes(word) + " picks the discipline; put it first"};
        match->require_owner(settings_, word);
        const auto own = std::ranges::find(match->words, word, &Word::keyword);
        set(*match,
            own != match->words.end() ? std::string{own->value} : take_value(word, match->placeholder));
        return true;
    }

    void set(const Field& field, std::string_view value) {
        with_context(field.key, [&] { field.set(settings_, value); });
        if (field.key == "overhead") overhead_ = settings_.shaper.overhead_bytes;
        warn_about(field, value, settings_, warnings_);
    }

    /// Skips the words that other versions of tc print, and that change nothing.
    bool read_obsolete(std::string_view word) {
        if (word != "total-overhead" && word != "hard-header-len")
            return word == "via-ethernet" || word == "no-sce";
        take_value(word, "BYTES");
        return true;
    }

    /// Takes as many words as the placeholder has.
    std::string take_value(std::string_view keyword, std::string_view placeholder) {
        const std::size_t count = text::split(placeholder, ' ').size();
        if (next_ + count > words_.size()) {
            throw UsageError{fmt::format("'{0}' needs a value; write '{0} {1}'", keyword, placeholder)};
        }
        const auto values = std::span{words_}.subspan(next_, count);
        next_ += count;
        if (next_ < words_.size() && is_unit(text::lower_case(words_[next_]))) {
            throw UsageError{fmt::format("{} is a unit; write {} with no space",
                                         text::in_quotes(words_[next_]),
                                         text::in_quotes(values.back() + words_[next_]))};
        }
        return fmt::format("{}", fmt::join(values, " "));
    }

    static bool is_unit(std::string_view word) {
        return word.ends_with("bit") || word.ends_with("bps") || word == "ms" || word == "kb" || word == "mb";
    }

    Settings settings_;
    std::vector<std::string> words_;
    Warnings& warnings_;
    std::size_t next_ = 0;
    std::int32_t overhead_ = 0;  ///< what this string has given so far, which presets add to
    bool keep_raw_ = false;
};

}  // namespace

Settings apply_keywords(const Settings& base, std::string_view text, Warnings& warnings) {
    Settings settings = KeywordReader{base, keywords_in(text, warnings), warnings}.read();
    warn_about_whole(settings, warnings);
    return settings;
}

std::string to_keywords(const Settings& settings) {
    std::vector<std::string> words;
    for (const Field& field : fields()) {
        if (!field.in_force(settings)) continue;
        const std::string value = field.get(settings);
        if (field.quiet && value == field.get({})) continue;
        if (!field.takes_value()) {
            words.emplace_back(std::ranges::find(field.words, value, &Word::value)->keyword);
            continue;
        }
        // As tc does, leave out what is zero because it is unset.
        if (value == field.get({}) && (value == "0" || value == "0b") && field.key != "overhead") continue;
        for (const std::string_view entry : text::split(value, '\n')) {
            if (!entry.empty()) words.push_back(fmt::format("{} {}", field.key, entry));
        }
    }
    std::erase(words, "");
    return fmt::format("{}", fmt::join(words, " "));
}

std::string keyword_help() {
    std::string help;
    for (const Field& field : fields()) {
        std::vector<std::string_view> owners;
        owners.reserve(field.owners.size());
        for (const auto owner : field.owners) {
            owners.push_back(fields().front().words.at(static_cast<std::size_t>(owner)).keyword);
        }
        help += fmt::format("  {}\n      {}{}{}\n", fmt::join(spellings(field), " | "),
                            fmt::join(owners, ", "), owners.empty() ? "" : ": ", field.help);
    }
    return help + fmt::format("  {}\n      Framing and overhead for a kind of line.\n",
                              fmt::join(preset_keywords(), " | "));
}

}  // namespace cakewire::config
