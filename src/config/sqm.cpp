#include "cakewire/config/sqm.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <optional>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/quantity.hpp"
#include "cakewire/config/tc_line.hpp"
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

bool are_for_fq_codel(std::string_view words) {
    return text::is_one_of(words.substr(0, words.find(' ')),
                           {"quantum", "target", "interval", "limit", "ecn", "noecn", "memory_limit",
                            "ce_threshold", "drop_batch"});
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
        interface_ = take("interface", text::lower_case).value_or("");
        script_ = take("script", text::lower_case).value_or("simple.qos");
        qdisc_ = take("qdisc", text::lower_case).value_or("");
        note_other_script_or_qdisc();

        const std::string framing = link_layer();
        const std::string upload = rate("upload");
        const std::string download = rate("download");
        if (upload == "unlimited" && download == "unlimited")
            notes_.push_back(text::in_quotes(queue_name) +
                             " has no rate in either direction, so it will shape nothing");
        std::string egress = upload + framing;
        std::string ingress = download + framing;
        append_script_words("egress_cake_opts", egress);
        append_script_words("ingress_cake_opts", ingress);
        if (take("squash_dscp", means_yes).value_or(true)) ingress += " wash";
        if (take("squash_ingress", means_yes).value_or(true)) ingress += " besteffort";
        append_qdisc_words("eqdisc_opts", egress);
        append_qdisc_words("iqdisc_opts", ingress);
        for (const auto& [key, option] : section_.options) note_ignored(option, "");

        if (!faces_the_lan()) return {queue_name, egress, ingress};
        notes_.push_back(fmt::format(
            "SQM ran on {}, which faces the LAN, so its 'upload' was the download; swapped up and down",
            text::in_quotes(interface_)));
        return {queue_name, ingress, egress};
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
        std::int64_t overhead = take_number("overhead", -64, 256).value_or(0);
        if (const int offset = uses_size_table() ? size_table_offset(interface_) : 0; offset != 0) {
            notes_.push_back(fmt::format(
                "SQM added overhead {} to the Ethernet frame, which is overhead {} on the IP packet",
                overhead, overhead + offset));
            overhead += offset;
        }
        const std::int64_t mpu = take_number("tcmpu", 0, 256).value_or(0);
        return fmt::format("{} overhead {} mpu {}", layer == "atm" ? " atm" : "", overhead, mpu);
    }

    /// By default SQM leaves the link layer to CAKE, and for any other qdisc uses a size table. HTB's own
    /// table counts alike.
    bool uses_size_table() {
        const std::string mechanism =
            take("linklayer_adaptation_mechanism", text::lower_case).value_or("default");
        return mechanism == "default" ? names_another_qdisc()
                                      : text::is_one_of(mechanism, {"tc_stab", "htb_private"});
    }

    [[nodiscard]] bool has_cake_script() const {
        return text::is_one_of(script_, {"piece_of_cake.qos", "layer_cake.qos"});
    }

    /// CAKE's own scripts ignore the option.
    [[nodiscard]] bool names_another_qdisc() const {
        return !has_cake_script() && !qdisc_.empty() && !qdisc_.starts_with("cake");
    }

    [[nodiscard]] bool faces_the_lan() const {
        return interface_ == "lan" ||
               (interface_.starts_with("br-") && interface_.find("wan") == std::string::npos);
    }

    void note_other_script_or_qdisc() {
        if (!has_cake_script() &&
            !text::is_one_of(script_, {"simple.qos", "simplest.qos", "simplest_tbf.qos"}))
            notes_.push_back("ignored the unknown script " + text::in_quotes(script_) +
                             ", and used CAKE's defaults");
        if (names_another_qdisc())
            notes_.push_back("CAKE takes the place of the qdisc " + text::in_quotes(qdisc_));
    }

    void note_ignored(const SqmOption& option, std::string_view why) {
        notes_.push_back(fmt::format("line {}: ignored {} = {}{}", option.line, text::in_quotes(option.name),
                                     text::in_quotes(option.value), why));
    }

    /// Returns whether the option was there.
    bool append_option(const std::string& key, std::string& words) {
        const auto check = [&](const std::string& extra) {
            words += " " + extra;
            // Parsing here makes an error name the option and its line.
            Warnings noted_at_the_end;
            return apply_keywords({}, words, noted_at_the_end);
        };
        return take(key, check).has_value();
    }

    /// The option replaces SQM's "diffserv3 nat", and a script with one tin then adds "besteffort".
    void append_script_words(const std::string& key, std::string& words) {
        const bool has_option = append_option(key, words);
        if (script_ == "piece_of_cake.qos" || script_.starts_with("simplest")) words += " besteffort";
        if (has_option || !has_cake_script()) return;
        words += script_ == "layer_cake.qos" ? " diffserv3 nat" : " nat";
    }

    /// Words that CAKE takes are kept whatever the qdisc was. Others are a mistake if no qdisc is named,
    /// unless they are those of fq_codel, which is SQM's default.
    [[nodiscard]] bool is_for_another_qdisc(const std::string& words) const {
        try {
            Warnings ignored;
            apply_keywords({}, "cake " + words, ignored);
            return false;
        } catch (const UsageError&) {
            return names_another_qdisc() || are_for_fq_codel(words);
        }
    }

    /// The option is for the qdisc that SQM ran.
    void append_qdisc_words(const std::string& key, std::string& words) {
        const auto option = section_.options.find(key);
        const bool ran_cake = has_cake_script() || qdisc_.starts_with("cake");
        const bool has_words = option != section_.options.end() && !option->second.value.empty();
        if (has_words && !ran_cake && is_for_another_qdisc(option->second.value)) {
            note_ignored(option->second, ", which was not for CAKE");
            section_.options.erase(option);
        }
        append_option(key, words);
        apply_keywords({}, words, notes_);
    }

    SqmSection section_;
    Warnings& notes_;
    std::string interface_;
    std::string script_;
    std::string qdisc_;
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
