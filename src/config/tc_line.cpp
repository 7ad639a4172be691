#include "cakewire/config/tc_line.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <optional>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/quantity.hpp"
#include "cakewire/text/text.hpp"
#include "cakewire/wire/headers.hpp"
#include "fields.hpp"

namespace cakewire::config {
namespace {

using text::is_one_of;

bool is_discipline(std::string_view word) {
    return std::ranges::count(fields().front().words, text::lower_case(word), &Word::keyword) != 0;
}

TcLine::Object object_named(std::string_view word) {
    if (abbreviates(word, "qdisc")) return TcLine::Object::qdisc;
    if (abbreviates(word, "class")) return TcLine::Object::traffic_class;
    if (abbreviates(word, "filter")) return TcLine::Object::filter;
    throw UsageError{text::in_quotes(word) + " is not an object that cakewire has; give 'qdisc'"};
}

std::optional<TcLine::Verb> verb_named(std::string_view word) {
    using enum TcLine::Verb;
    if (abbreviates(word, "add")) return add;
    if (abbreviates(word, "change")) return change;
    if (abbreviates(word, "replace")) return replace;
    if (abbreviates(word, "delete")) return remove;
    if (abbreviates(word, "show") || abbreviates(word, "list") || abbreviates(word, "lst")) return show;
    return std::nullopt;
}

struct SizeTable {
    std::int64_t overhead = 0;
    std::string mpu = "0";
    std::string framing = "noatm";
};

class TcLineReader {
public:
    explicit TcLineReader(std::span<const std::string> words) : rest_{words} {}

    TcLine read() {
        line_.object = object_named(take());
        if (const auto verb = rest_.empty() ? std::nullopt : verb_named(rest_.front())) {
            line_.verb = *verb;
            take();
        }
        bool is_in_preamble = true;
        while (!rest_.empty() && is_in_preamble) is_in_preamble = read_preamble_item();
        while (!rest_.empty()) {
            // `tc -d` prints a size table after the keywords, and without its name.
            if (is_one_of(rest_.front(), {"stab", "linklayer"})) {
                read_size_table();
            } else {
                line_.words.push_back(take());
            }
        }
        if (has_ingress_handle_ && !names_root_ && line_.words.empty())
            line_.parent = TcLine::Parent::ingress;
        if (size_table_) add_keywords_for(*size_table_);
        return line_;
    }

private:
    const std::string& take() {
        const std::string& word = rest_.front();
        rest_ = rest_.subspan(1);
        return word;
    }

    /// Takes a key and the word after it, and returns that word.
    const std::string& take_value() {
        if (rest_.size() < 2) throw UsageError{text::in_quotes(rest_.front()) + " needs a value after it"};
        take();
        return take();
    }

    /// Reads one item that says where the qdisc is, or what kind it is. Returns false at the first keyword.
    bool read_preamble_item() {
        const std::string& word = rest_.front();
        if (word == "dev") {
            line_.device = take_value();
        } else if (word == "parent") {
            read_parent(take_value());
        } else if (word == "handle") {
            has_ingress_handle_ = take_value() == "ffff:";
        } else if (word == "refcnt") {
            take_value();
        } else if (word == "stab") {
            read_size_table();
        } else if (word == "root" || word.ends_with(':') || word.starts_with("---")) {
            names_root_ = names_root_ || word == "root";
            take();
        } else if (line_.words.empty() && (is_discipline(word) || word == "cake_mq")) {
            // cake_mq is one CAKE for a device with several queues, as ours always is.
            line_.words.push_back(word == "cake_mq" ? "cake" : word);
            take();
        } else if (names_ingress_hook(word)) {
            line_.parent = TcLine::Parent::ingress;
            take();
        } else {
            return false;
        }
        return true;
    }

    /// After `root` or a discipline, `ingress` is CAKE's keyword.
    [[nodiscard]] bool names_ingress_hook(std::string_view word) const {
        if (line_.object == TcLine::Object::filter) return is_one_of(word, {"ingress", "egress"});
        return is_one_of(word, {"ingress", "clsact"}) && line_.words.empty() && !names_root_;
    }

    void read_parent(std::string_view parent) {
        if (is_one_of(parent, {"root", "ffff:ffff"})) {
            names_root_ = true;
        } else {
            line_.parent = parent.starts_with("ffff:") ? TcLine::Parent::ingress : TcLine::Parent::other;
        }
    }

    /// See tc-stab(8). `mtu` and `tsize` only say how finely Linux's table is cut.
    void read_size_table() {
        if (rest_.front() == "stab") take();
        SizeTable& table = size_table_.emplace();
        while (!rest_.empty() && is_one_of(rest_.front(), {"mtu", "tsize", "mpu", "overhead", "linklayer"})) {
            const std::string& key = rest_.front();
            const std::string& value = take_value();
            with_context("stab " + key, [&] {
                if (key == "overhead") table.overhead = parse_integer(value, -256, 256);
                if (key == "mpu") table.mpu = value;
                if (key == "linklayer") table.framing = framing_of_link_layer(value);
            });
        }
    }

    /// `raw` counts from the frame, as a size table does. Without it, CAKE's own framing wins, if there is
    /// any.
    void add_keywords_for(const SizeTable& table) {
        std::vector<std::string>& words = line_.words;
        const bool is_raw = std::ranges::count(words, "raw") != 0;
        const std::int64_t overhead = table.overhead + (is_raw ? 0 : size_table_offset(line_.device));
        words.insert(is_raw ? words.end() : words.begin() + (line_.has_discipline() ? 1 : 0),
                     {table.framing, "overhead", std::to_string(overhead), "mpu", table.mpu});
    }

    static std::string framing_of_link_layer(std::string_view layer) {
        if (is_one_of(layer, {"atm", "adsl"})) return "atm";
        if (abbreviates(layer, "ethernet")) return "noatm";
        throw UsageError{text::in_quotes(layer) + " is not a link layer; give 'atm' or 'ethernet'"};
    }

    std::span<const std::string> rest_;
    TcLine line_;
    std::optional<SizeTable> size_table_;
    bool names_root_ = false;
    bool has_ingress_handle_ = false;
};

}  // namespace

bool is_part_of_calling_tc(std::string_view word) {
    const bool is_option = word.size() > 1 && word[0] == '-' && (word[1] < '0' || word[1] > '9');
    return is_option || is_one_of(word, {"sudo", "doas", "tc", "$TC", "${TC}"}) || word.ends_with("/tc");
}

int size_table_offset(std::string_view device) {
    return device.starts_with("ppp") || device.starts_with("ifb4ppp") ? 0 : wire::ethernet_header_bytes;
}

TcLine TcLine::parse(std::span<const std::string> words) {
    if (words.empty()) throw UsageError{"give a command, such as `tc qdisc show`"};
    return TcLineReader{words}.read();
}

bool TcLine::has_discipline() const { return !words.empty() && is_discipline(words.front()); }

}  // namespace cakewire::config
