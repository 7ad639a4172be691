// Reads network.json: one object, keyed by the names of nodes, each of which may have more as its children.
#include <fmt/core.h>

#include "cakewire/config/quantity.hpp"
#include "cakewire/text/text.hpp"
#include "lenient_json.hpp"
#include "libreqos_findings.hpp"
#include "libreqos_rates.hpp"

namespace cakewire::config::libreqos {
namespace {

std::string text_of_scalar(const Json& scalar) {
    return scalar.is_string() ? scalar.get<std::string>() : dump_json(scalar);
}

class NetworkReader {
public:
    NetworkReader(const std::string& file, Findings& findings) : file_{file}, findings_{findings} {}

    Network read(std::string_view text) {
        const auto root = read_lenient_json(
            text,
            [&](auto line, auto column, const auto& slip) { findings_.warn(place(line, column), slip); },
            [&](auto line, auto column, const auto& error) { findings_.error(place(line, column), error); });
        if (root) read_nodes(*root, "", 1);
        rates_.finish(findings_);
        return std::move(network_);
    }

private:
    [[nodiscard]] std::string place(std::size_t line, std::size_t column) const {
        return fmt::format("{}: line {}, column {}", file_, line, column);
    }
    [[nodiscard]] std::string place(const PlacedValue& value) const {
        return place(value.line, value.column);
    }

    void read_nodes(const PlacedValue& nodes, const std::string& parent, unsigned depth) {
        const bool has_none =
            nodes.members.empty() && !parent.empty() && (nodes.scalar.is_null() || nodes.scalar.is_array());
        if (!nodes.scalar.is_object() && !has_none) {
            findings_.error(place(nodes), "this must be an object, with a key for each node");
            return;
        }
        for (const PlacedValue& node : nodes.members) {
            if (findings_.is_full()) return;
            const std::string name = usable_name(node.key);
            if (name.empty() || !node.scalar.is_object()) {
                findings_.error(place(node), text::in_quotes(node.key) +
                                                 " must be a node: a name, and an object with its rates");
            } else if (depth > deepest_site) {
                findings_.error(place(node), fmt::format("{} is nested deeper than the limit of {}",
                                                         text::in_quotes(name), deepest_site));
            } else {
                read_node(node, name, parent, depth);
            }
        }
    }

    void read_node(const PlacedValue& node, const std::string& name, const std::string& parent,
                   unsigned depth) {
        const auto [first, is_new] = lines_.try_emplace(name, node.line);
        if (!is_new) {
            findings_.error(place(node), fmt::format("{} also names the node on line {}; rename one",
                                                     text::in_quotes(name), first->second));
        }
        Json caps = Json::object();
        bool is_virtual = false;
        std::vector<const PlacedValue*> children;
        for (const PlacedValue& member : node.members) {
            const std::string key = bare_name(member.key);
            const std::string value = text_of_scalar(member.scalar);
            if (key == "children") children.push_back(&member);
            if (key == "id") network_.names_by_id.try_emplace(std::string{text::trimmed(value)}, name);
            if ((key == "virtual" && bare_name(value) == "true") ||
                (key == "type" && bare_name(value) == "virtual"))
                is_virtual = true;
            read_cap(member, key, caps);
        }
        if (network_.sites.size() == queue::most_sites)
            throw UsageError{fmt::format("it has more than the limit of {} nodes", queue::most_sites)};
        network_.sites.push_back(
            {name, parent, {}, terms_.read(is_virtual ? Json::object() : caps, Holder::site), true});
        if (children.size() > 1)
            findings_.warn(place(*children[1]), "'children' stands twice in this node, and both count");
        for (const PlacedValue* nodes : children) read_nodes(*nodes, name, depth + 1);
    }

    void read_cap(const PlacedValue& member, const std::string& key, Json& caps) {
        for (const Direction direction : both_directions) {
            const std::string start = fmt::format("{}loadbandwidth", name_of(direction));
            if (!key.starts_with(start)) continue;
            if (key != start + "mbps") {
                findings_.warn(place(member),
                               fmt::format("{} is taken for a label; a cap is {}loadBandwidthMbps",
                                           text::in_quotes(member.key), name_of(direction)));
                return;
            }
            const std::string value = member.scalar.is_null() ? "" : text_of_scalar(member.scalar);
            try {
                const Rate cap = member.scalar.is_number()
                                     ? rate_of_megabits(value)
                                     : rates_.read(value, [&] { return place(member); });
                if (cap.limited()) caps[name_of(direction)] = format_rate(cap);
            } catch (const UsageError& error) {
                findings_.error(place(member),
                                fmt::format("{}: {}", text::in_quotes(member.key), error.what()));
            }
        }
    }

    const std::string& file_;
    Findings& findings_;
    Warnings none_;
    TermsReader terms_{none_};
    RateReader rates_{true};
    Network network_;
    std::unordered_map<std::string, std::size_t> lines_;  ///< of each node so far
};

}  // namespace

Network read_network(const std::string& file, std::string_view bytes, Findings& findings) {
    const std::string text = text::decode_text(bytes);
    // A file that is being written is empty for a moment, and must not be taken for a network without sites.
    if (text::trimmed(text).empty()) throw UsageError{"it is empty; a flat network is written as {}"};
    return NetworkReader{file, findings}.read(text);
}

}  // namespace cakewire::config::libreqos
