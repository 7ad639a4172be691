#include "cakewire/config/configuration.hpp"

#include <fmt/core.h>

#include <set>
#include <unordered_set>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/link_keys.hpp"
#include "cakewire/config/subscribers_json.hpp"
#include "cakewire/text/text.hpp"
#include "file_contents.hpp"

namespace cakewire::config {
namespace {

constexpr std::size_t longest_interface_name = 15;

void check_version(const Json& file) {
    if (!file.contains("version"))
        throw UsageError{fmt::format("the file has no version; add \"version\": {}", file_version)};
    const Json& version = file["version"];
    with_context("version", [&] {
        require_type(version, version.is_number_integer() && version >= 1, "a whole number from 1");
    });
    if (version > file_version) {
        throw UsageError{
            fmt::format("version: {} is newer than this cakewire reads, which is {}; upgrade cakewire",
                        version.dump(), file_version)};
    }
}

Link read_names(const Json& json, std::size_t index) {
    Link link{name_member(json, "name", fmt::format("link{}", index), 64), name_member(json, "lan", "", 4096),
              name_member(json, "wan", "", 4096)};
    if (link.name.empty()) throw UsageError{"name: must not be empty"};
    link.host_interface = name_member(json, "host-interface", "", 4096);
    if (json.contains("host-interface"))
        with_context("host-interface", [&] { require_interface_name(link.host_interface); });
    return link;
}

void check_schedule(const Link& link, Warnings& warnings) {
    for (std::size_t index = 0; index < link.schedule.windows.size(); ++index) {
        const std::string path = fmt::format("schedule[{}]", index);
        for (const Direction direction : both_directions) {
            Entitlement in_window{link.settings[direction]};
            with_context(
                path, [&] { in_window.apply(link.schedule.windows[index].values, direction, warnings); },
                ".");
            if (in_window.settings.discipline != link.settings[direction].discipline)
                throw UsageError{
                    fmt::format("{}.{}: a schedule cannot change the discipline", path, name_of(direction))};
        }
    }
}

/// An entry of the file itself replaces an imported one of its name.
void add_imported(SubscriberChanges& own, SubscriberChanges imported, Warnings& warnings) {
    for (const Holder holder : {Holder::site, Holder::subscriber}) {
        std::vector<Entry>& entries = imported.of(holder).set;
        std::unordered_set<std::string> own_names;
        for (const Entry& entry : own.of(holder).set) own_names.insert(entry.name);
        const std::size_t replaced =
            std::erase_if(entries, [&](const Entry& entry) { return own_names.contains(entry.name); });
        if (replaced != 0) {
            warnings.push_back(fmt::format(
                "{} of the {}s in LibreQoS's files are also in this file, whose own count instead", replaced,
                name_of(holder)));
        }
        std::ranges::move(own.of(holder).set, std::back_inserter(entries));
        own.of(holder).set = std::move(entries);
    }
}

Json parse_file(std::string_view bytes) { return parse_json(text::decode_text(bytes), limits_of_file); }

Link read_link(const Json& json, std::size_t index, Warnings& warnings) {
    const std::string path = fmt::format("links[{}]", index);
    with_context(path, [&] {
        require_object(json, {"name", "lan", "wan", "host-interface", "up", "down", "rules", "schedule",
                              "plans", "sites", "subscribers", "unlisted", "libreqos", "ping", "names",
                              "no-history", "infrastructure", "unlisted-prefix"});
    });
    Link link = with_context(
        path, [&] { return read_names(json, index); }, ".");
    for (const std::string_view key : simple_link_keys) {
        if (const auto value = json.find(key); value != json.end())
            read_link_key(link, key, *value, path + ".", warnings);
    }
    warn_about_rules(link.rules, link.settings, warnings);
    with_context(
        path, [&] { check_schedule(link, warnings); }, ".");
    return link;
}

std::vector<Link> parse_ports(std::string_view bytes) {
    const Json file = parse_file(bytes);
    if (!file.contains("links") || !file["links"].is_array()) throw UsageError{"links: must be a list"};
    std::vector<Link> links;
    for (const Json& link : file["links"]) {
        links.push_back({string_member(link, "name", fmt::format("link{}", links.size())),
                         std::string{text::trimmed(string_member(link, "lan"))},
                         std::string{text::trimmed(string_member(link, "wan"))}});
        if (const Json host = link.value("host-interface", Json{}); host.is_string())
            links.back().host_interface = text::trimmed(host.get<std::string>());
    }
    return links;
}

}  // namespace

FileContents read_contents(std::string_view text, Warnings& warnings) {
    const Json file = parse_json(text, limits_of_file);
    with_context("the file", [&] { require_type(file, file.is_object(), "an object"); });
    check_version(file);
    require_object(file, {"$schema", "version", "links"});
    const auto links = file.find("links");
    if (links == file.end() || !links->is_array() || links->empty() || links->size() > most_links) {
        throw UsageError{fmt::format("links: must be a list of 1 to {} links", most_links)};
    }
    FileContents contents;
    Configuration& configuration = contents.configuration;
    for (const Json& json : *links) {
        const std::size_t index = configuration.links.size();
        Link link = read_link(json, index, warnings);
        if (std::ranges::count(configuration.links, link.name, &Link::name) != 0) {
            throw UsageError{fmt::format("links[{}].name: {} names two links; rename one", index,
                                         text::in_quotes(link.name))};
        }
        configuration.links.push_back(std::move(link));
        contents.subscribers.push_back(with_context(
            fmt::format("links[{}]", index), [&] { return read_subscribers(json, warnings); }, "."));
    }
    return contents;
}

Configuration parse_configuration(std::string_view bytes, Warnings& warnings, const FileReader& read_file) {
    FileContents contents = read_contents(text::decode_text(bytes), warnings);
    for (std::size_t index = 0; index < contents.subscribers.size(); ++index) {
        Link& link = contents.configuration.links[index];
        SubscriberChanges& entries = contents.subscribers[index];
        if (link.libreqos && !read_file) continue;
        with_context(fmt::format("links[{}]", index), [&] {
            if (link.libreqos)
                add_imported(entries, import_libreqos(*link.libreqos, read_file, warnings), warnings);
            link.subscribers = link.subscribers.with(entries);
            require_parts_to_agree(link);
        });
    }
    return std::move(contents.configuration);
}

void require_parts_to_agree(const Link& link) {
    for (const Direction direction : both_directions) {
        if (link.settings[direction].is_cake() || !link.subscribers.is_in_use()) continue;
        throw UsageError{fmt::format(
            "{}: {} cannot have subscribers, because each subscriber is a CAKE of its own, and it has no "
            "tree of "
            "caps to put them in; use cake, or remove the subscribers and sites",
            name_of(direction), to_json(link.settings[direction])["discipline"].get<std::string>())};
    }
    Warnings already_given;
    check_schedule(link, already_given);
}

Rules parse_rules_file(std::string_view bytes) {
    const Json file = parse_file(bytes);
    if (!file.contains("links")) return parse_rules(file.contains("rules") ? file["rules"] : file, "rules");
    Warnings of_its_settings;
    const Configuration configuration = parse_configuration(bytes, of_its_settings);
    if (configuration.links.size() != 1)
        throw UsageError{"it has several links; give a file with one list of rules"};
    return configuration.links.front().rules;
}

bool holds_only_rules(std::string_view bytes) {
    const Json file = parse_file(bytes);
    return (file.is_array() && !file.empty()) || (file.contains("rules") && !file.contains("links"));
}

void PortOptions::apply_to(Link& link) const {
    link.lan = lan.value_or(link.lan);
    link.wan = wan.value_or(link.wan);
    link.host_interface = host_interface.value_or(link.host_interface);
}

std::vector<Link> name_ports(const PortOptions& options, const std::function<std::string()>& read_file) {
    const bool options_suffice = options.lan && options.wan;
    std::vector<Link> links;
    try {
        links = parse_ports(read_file());
    } catch (const UsageError&) {
        if (!options_suffice) throw;
    }
    if (options_suffice && links.size() != 1) links = {{.name = "link0", .lan = "", .wan = ""}};
    if (links.size() == 1) options.apply_to(links.front());
    return links;
}

void require_ports(const Configuration& configuration) {
    std::set<std::string> devices;
    for (std::size_t index = 0; index < configuration.links.size(); ++index) {
        const Link& link = configuration.links[index];
        for (const auto& [key, port] : {std::pair{"lan", link.lan}, std::pair{"wan", link.wan}}) {
            if (port.empty())
                throw UsageError{
                    fmt::format("links[{}].{}: no port is given; name one, such as eth0", index, key)};
            const std::string device = port.substr(0, port.find(','));
            const bool is_new = devices.insert(device).second;
            if (is_new) continue;
            throw UsageError{fmt::format("the port {} is used twice; give links[{}].{} one of its own",
                                         text::in_quotes(device), index, key)};
        }
    }
    for (const Link& link : configuration.links) {
        if (link.host_interface.empty()) continue;
        const bool is_new = devices.insert(link.host_interface).second;
        if (is_new) continue;
        throw UsageError{fmt::format("the name {} is used twice; a host interface is a new one, such as cw0",
                                     text::in_quotes(link.host_interface))};
    }
}

void require_interface_name(std::string_view name) {
    const auto is_allowed = [](char letter) {
        return letter > ' ' && letter <= '~' &&
               std::string_view{"/:%"}.find(letter) == std::string_view::npos;
    };
    const bool is_reserved = name == "." || name == ".." || name == "all" || name == "default";
    if (!name.empty() && name.size() <= longest_interface_name && std::ranges::all_of(name, is_allowed) &&
        !is_reserved)
        return;
    throw UsageError{
        fmt::format("{} cannot be an interface's name; give 1 to {} ASCII characters without a space, '/', "
                    "':' or '%', such as cw0",
                    text::in_quotes(name), longest_interface_name)};
}

Json to_json(const Configuration& configuration) {
    Json links = Json::array();
    for (const Link& link : configuration.links) {
        links.push_back({{"name", link.name},
                         {"lan", link.lan},
                         {"wan", link.wan},
                         {"up", to_json(link.settings.up)},
                         {"down", to_json(link.settings.down)}});
        if (!link.host_interface.empty()) links.back()["host-interface"] = link.host_interface;
        if (!link.ping.empty()) links.back()["ping"] = link.ping;
        if (!link.names.empty()) links.back()["names"] = link.names;
        if (link.no_history != NoHistory{}) links.back()["no-history"] = link.no_history.to_json();
        if (!link.infrastructure.empty()) links.back()["infrastructure"] = link_value(link, "infrastructure");
        if (link.unlisted_prefix != pipeline::default_unlisted_prefix)
            links.back()["unlisted-prefix"] = link.unlisted_prefix;
        if (!link.rules.parsed.empty()) links.back()["rules"] = link.rules.written;
        if (!link.schedule.windows.empty()) links.back()["schedule"] = link.schedule.written;
        if (link.libreqos)
            links.back()["libreqos"] = {{"devices", link.libreqos->devices},
                                        {"network", link.libreqos->network}};
        add_subscribers_to(links.back(), link.subscribers);
    }
    return {{"version", file_version}, {"links", std::move(links)}};
}

std::string to_file_text(const Json& configuration) {
    constexpr int depth_of_entries = 4;
    std::string text;
    const std::function<void(const Json&, int, bool)> write = [&](const Json& value, int depth,
                                                                  bool holds_entries) {
        if (value.is_primitive() || value.empty() || (holds_entries && depth == depth_of_entries)) {
            text += dump_json(value);
            return;
        }
        const std::string indent = "\n" + std::string(static_cast<std::size_t>(2 * depth), ' ');
        text += value.is_object() ? '{' : '[';
        for (auto member = value.begin(); member != value.end(); ++member) {
            text.append(member == value.begin() ? "" : ",").append(indent).append("  ");
            if (value.is_object()) text += dump_json(member.key()) + ": ";
            write(
                *member, depth + 1,
                value.is_object() ? text::is_one_of(member.key(), {"subscribers", "sites"}) : holds_entries);
        }
        text.append(indent).append(value.is_object() ? "}" : "]");
    };
    write(configuration, 0, false);
    return text + "\n";
}

Json configuration_schema() {
    Json schema = Json::parse(R"({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "cakewire configuration",
        "type": "object",
        "required": ["version", "links"],
        "additionalProperties": false,
        "properties": {
            "$schema": {"type": "string"},
            "version": {},
            "links": {"type": "array", "minItems": 1, "items": {"$ref": "#/definitions/link"}}
        },
        "definitions": {"link": {
            "type": "object",
            "additionalProperties": false,
            "properties": {
                "name": {"type": "string", "minLength": 1, "maxLength": 64},
                "lan": {"type": "string", "description": "An interface, a PCI address or a DPDK vdev."},
                "wan": {"type": "string", "description": "The port towards the modem."},
                "host-interface": {"type": "string", "minLength": 1, "maxLength": 15,
                                   "description": "An interface to make, on which the box is a host on this wire."},
                "ping": {"type": ["array", "string"], "items": {"type": "string"}, "maxItems": 8,
                         "description": "Hosts beyond the line, to ping when the traffic gives too few round trips."},
                "up": {"$ref": "#/definitions/settings"},
                "down": {"$ref": "#/definitions/settings"},
                "libreqos": {"type": ["array", "object", "string"],
                             "description": "The paths of ShapedDevices.csv and network.json."}
            }
        }}
    })");
    schema["properties"]["version"] = {{"const", file_version}};
    schema["properties"]["links"]["maxItems"] = most_links;
    Json& link = schema["definitions"]["link"]["properties"];
    link["names"] = {{"description", "The owner's names for devices, by MAC or IP address."},
                     {"type", "object"},
                     {"maxProperties", most_names},
                     {"additionalProperties", {{"type", "string"}, {"maxLength", longest_host_name_bytes}}}};
    link["no-history"] = {
        {"description", "The hosts and subscribers of whom no history is kept; true for all."},
        {"type", {"boolean", "array"}},
        {"maxItems", most_names},
        {"items", {{"type", "string"}}}};
    link["rules"] = rules_schema();
    link["schedule"] = terms_schema(Holder::site)["schedule"];
    link.update(subscribers_schema());
    schema["definitions"]["settings"] = settings_schema();
    return schema;
}

Direction parse_direction(std::string_view text) {
    for (const Direction direction : both_directions) {
        if (text == name_of(direction)) return direction;
    }
    throw UsageError{text::in_quotes(text) + " is not a direction; give 'up' (towards the modem) or 'down'"};
}

}  // namespace cakewire::config
