#include "cakewire/config/sqm.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <optional>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/quantity.hpp"
#include "cakewire/text/text.hpp"
#include "sqm_file.hpp"

namespace cakewire::config {
namespace {

bool means_yes(std::string_view text) {
    const std::string word = text::lower_case(text);
    if (word == "1" || word == "on" || word == "yes" || word == "true" || word == "enabled") return true;
    if (word == "0" || word == "off" || word == "no" || word == "false" || word == "disabled") return false;
    throw UsageError{text::in_quotes(text) + " is neither 1 nor 0"};
}

/// Translates one queue. Each option is taken out of the section as it is used, so those left were ignored.
class QueueTranslator {
public:
    QueueTranslator(SqmSection section, Warnings& notes) : section_{std::move(section)}, notes_{notes} {}

    [[nodiscard]] bool enabled() const {
        const auto found = section_.options.find("enabled");
        return found == section_.options.end() || found->second.value.empty() ||
               read(found->second, means_yes);
    }

    [[nodiscard]] std::string name() const {
        const auto interface = section_.options.find("interface");
        const bool unnamed = section_.name.empty() || section_.name.starts_with('@');
        if (!unnamed) return section_.name;
        return interface != section_.options.end() && !interface->second.value.empty()
                   ? interface->second.value
                   : "sqm";
    }

    SqmQueue translate() {
        const std::string queue_name = name();
        section_.options.erase("enabled");
        const std::string shared = link_layer() + script();
        std::string up = rate("upload") + shared;
        std::string down = rate("download") + shared;
        if (take("squash_dscp", means_yes).value_or(true)) down += " wash";
        if (take("squash_ingress", means_yes).value_or(true)) down += " besteffort";
        append_extra_words("eqdisc_opts", up);
        append_extra_words("iqdisc_opts", down);
        for (const auto& [key, option] : section_.options) {
            notes_.push_back(fmt::format("line {}: ignored {} = {}", option.line,
                                         text::in_quotes(option.name), text::in_quotes(option.value)));
        }
        return {queue_name, up, down};
    }

private:
    template <typename Parse>
    static std::invoke_result_t<Parse, std::string> read(const SqmOption& option, Parse parse) {
        return with_context(fmt::format("line {}: {}", option.line, option.name),
                            [&] { return parse(option.value); });
    }

    /// Returns nothing if the option is absent or empty, which SQM treats alike.
    template <typename Parse>
    std::optional<std::invoke_result_t<Parse, std::string>> take(const std::string& key, Parse parse) {
        const auto node = section_.options.extract(key);
        if (node.empty() || node.mapped().value.empty()) return std::nullopt;
        return read(node.mapped(), parse);
    }

    std::optional<std::int64_t> take_number(const std::string& key, std::int64_t lowest,
                                            std::int64_t highest) {
        return take(key, [=](std::string_view text) { return parse_integer(text, lowest, highest); });
    }

    std::string rate(const std::string& key) {
        const std::optional<std::int64_t> kbit = take_number(key, 0, 1'000'000'000);
        if (!kbit)
            notes_.push_back(fmt::format("there is no '{}' rate, so that direction is unlimited", key));
        return kbit.value_or(0) == 0 ? "unlimited" : fmt::format("bandwidth {}kbit", *kbit);
    }

    std::string link_layer() {
        const std::string layer = take("linklayer", text::lower_case).value_or("none");
        if (layer == "none") return "";
        if (layer != "atm" && layer != "ethernet")
            notes_.push_back("took the link layer " + text::in_quotes(layer) +
                             " for ethernet, since it is not 'atm'");
        const std::int64_t overhead = take_number("overhead", -64, 256).value_or(0);
        const std::int64_t mpu = take_number("tcmpu", 0, 256).value_or(0);
        return fmt::format("{} overhead {} mpu {}", layer == "atm" ? " atm" : "", overhead, mpu);
    }

    std::string script() {
        const std::string script = take("script", text::lower_case).value_or("simple.qos");
        if (script == "piece_of_cake.qos") return " besteffort nat";
        if (script == "layer_cake.qos") return " diffserv3 nat";
        if (script == "simplest.qos" || script == "simplest_tbf.qos") return " besteffort";
        if (script != "simple.qos")
            notes_.push_back("ignored the unknown script " + text::in_quotes(script) +
                             ", and used CAKE's defaults");
        return "";
    }

    void append_extra_words(const std::string& key, std::string& words) {
        take(key, [&](const std::string& extra) {
            words += " " + extra;
            // Parsing here makes an error name the option and its line.
            return apply_keywords({}, words, notes_);
        });
        apply_keywords({}, words, notes_);
    }

    SqmSection section_;
    Warnings& notes_;
};

}  // namespace

std::vector<SqmQueue> import_sqm(std::string_view bytes, Warnings& notes) {
    std::vector<QueueTranslator> translators;
    for (SqmSection& section : read_sqm_sections(text::decode_text(bytes))) {
        const bool has_rate = section.options.contains("upload") || section.options.contains("download");
        if (section.type == "queue" && has_rate) {
            translators.emplace_back(std::move(section), notes);
        } else {
            notes.push_back(fmt::format("ignored the {} section {}, which sets no rate",
                                        text::in_quotes(section.type), text::in_quotes(section.name)));
        }
    }
    if (translators.empty())
        throw UsageError{"no SQM queue with an upload or download rate is in it; give /etc/config/sqm"};

    const bool any_enabled = std::ranges::any_of(translators, &QueueTranslator::enabled);
    if (!any_enabled) notes.emplace_back("no queue is enabled in SQM; importing all the same");
    std::vector<SqmQueue> queues;
    for (QueueTranslator& translator : translators) {
        if (any_enabled && !translator.enabled()) {
            notes.push_back("ignored the disabled queue " + text::in_quotes(translator.name()));
            continue;
        }
        SqmQueue queue = translator.translate();
        while (std::ranges::count(queues, queue.name, &SqmQueue::name) != 0)
            queue.name += fmt::format("-{}", queues.size());
        queues.push_back(std::move(queue));
    }
    return queues;
}

}  // namespace cakewire::config
