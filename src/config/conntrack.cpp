#include "cakewire/config/conntrack.hpp"

#include "cakewire/base/number.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::config {
namespace {

template <typename Number>
bool read_whole(std::string_view text, Number& number) {
    const std::optional<Number> read = number_in<Number>(text);
    number = read.value_or(number);
    return read.has_value();
}

/// A line gives its protocol's name and number, and then two tuples, each starting at "src=".
class ConnectionReader {
public:
    /// Reads the line's next word. Returns false if the word is faulty.
    bool read(std::string_view word) {
        const std::size_t equals = word.find('=');
        if (equals != std::string_view::npos)
            return read_pair(word.substr(0, equals), word.substr(equals + 1));
        ended_ = ended_ || word.ends_with("[DESTROY]");
        const bool after_family = previous_.ends_with("ipv4") || previous_.ends_with("ipv6");
        previous_ = word;
        std::uint8_t number = 0;
        const bool is_number = read_whole(word, number);
        // The first number is the protocol's, unless it is the address family's.
        if (is_number && !protocol_ && !after_family) protocol_ = wire::Protocol{number};
        return true;
    }

    [[nodiscard]] std::optional<std::vector<pipeline::NatMapping>> mappings() const {
        if (tuples_.size() != 2 || destinations_ != 2) return std::nullopt;
        const wire::FlowKey& original = tuples_[0];
        const wire::FlowKey& reply = tuples_[1];
        std::vector<pipeline::NatMapping> found;
        // A connection from inside, and one to a forwarded port.
        if (original.source != reply.destination)
            found.push_back({reply.reversed(), original.source, ended_});
        if (original.destination != reply.source)
            found.push_back({original.reversed(), reply.source, ended_});
        return found;
    }

private:
    bool read_pair(std::string_view key, std::string_view value) {
        if (key == "src" && protocol_)
            tuples_.push_back({.source = {}, .destination = {}, .protocol = *protocol_});
        // GRE's timeouts come before the tuples.
        if (tuples_.empty()) return key != "src" && key != "dst";
        wire::FlowKey& tuple = tuples_.back();
        if (key == "sport") return read_whole(value, tuple.source_port);
        if (key == "dport") return read_whole(value, tuple.destination_port);
        if (key != "src" && key != "dst") return true;
        const std::optional<wire::Address> address = wire::Address::parse(value);
        if (!address) return false;
        if (key == "src") {
            tuple.source = *address;
        } else {
            tuple.destination = *address;
            ++destinations_;
        }
        return true;
    }

    std::string_view previous_;
    std::optional<wire::Protocol> protocol_;
    std::vector<wire::FlowKey> tuples_;
    unsigned destinations_ = 0;
    bool ended_ = false;
};

}  // namespace

std::optional<std::vector<pipeline::NatMapping>> parse_conntrack(std::string_view line) {
    // conntrack prints a summary on standard error, which `ssh -t` mixes in.
    if (text::trimmed(line).empty() || line.starts_with("conntrack v"))
        return std::vector<pipeline::NatMapping>{};
    ConnectionReader reader;
    for (const std::string_view word : text::split(line, ' ')) {
        if (text::trimmed(word).empty()) continue;
        const bool is_sound = reader.read(text::trimmed(word));
        if (!is_sound) return std::nullopt;
    }
    return reader.mappings();
}

}  // namespace cakewire::config
