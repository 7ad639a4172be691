#include "cakewire/config/configuration.hpp"

#include <fmt/core.h>

#include <set>

#include "cakewire/base/errors.hpp"
#include "cakewire/config/text.hpp"

namespace cakewire::config {
namespace {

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
    return link;
}

Link read_link(const Json& json, std::size_t index, Warnings& warnings) {
    const std::string path = fmt::format("links[{}]", index);
    with_context(path, [&] { require_object(json, {"name", "lan", "wan", "up", "down", "rules"}); });
    Link link = with_context(
        path, [&] { return read_names(json, index); }, ".");
    for (const Direction direction : both_directions) {
        const char* key = name_of(direction);
        if (json.contains(key))
            link.settings[direction] = apply_json({}, json[key], path + "." + key, warnings);
    }
    if (json.contains("rules")) link.rules = parse_rules(json["rules"], path + ".rules");
    warn_about_rules(link.rules, link.settings, warnings);
    return link;
}

}  // namespace

Configuration parse_configuration(std::string_view bytes, Warnings& warnings) {
    const Json file = parse_json(decode_text(bytes));
    with_context("the file", [&] { require_type(file, file.is_object(), "an object"); });
    check_version(file);
    require_object(file, {"$schema", "version", "links"});
    const Json links = file.value("links", Json{});
    if (!links.is_array() || links.empty() || links.size() > most_links) {
        throw UsageError{fmt::format("links: must be a list of 1 to {} links", most_links)};
    }
    Configuration configuration;
    for (const Json& json : links) {
        const std::size_t index = configuration.links.size();
        Link link = read_link(json, index, warnings);
        if (std::ranges::count(configuration.links, link.name, &Link::name) != 0) {
            throw UsageError{
                fmt::format("links[{}].name: {} names two links; rename one", index, in_quotes(link.name))};
        }
        configuration.links.push_back(std::move(link));
    }
    return configuration;
}

Rules parse_rules_file(std::string_view bytes) {
    const Json file = parse_json(decode_text(bytes));
    if (!file.contains("links")) return parse_rules(file.contains("rules") ? file["rules"] : file, "rules");
    Warnings of_its_settings;
    const Configuration configuration = parse_configuration(bytes, of_its_settings);
    if (configuration.links.size() != 1)
        throw UsageError{"it has several links; give a file with one list of rules"};
    return configuration.links.front().rules;
}

bool holds_only_rules(std::string_view bytes) {
    const Json file = parse_json(decode_text(bytes));
    return (file.is_array() && !file.empty()) || (file.contains("rules") && !file.contains("links"));
}

std::vector<Link> parse_ports(std::string_view bytes) {
    const Json file = parse_json(decode_text(bytes));
    if (!file.contains("links") || !file["links"].is_array()) throw UsageError{"links: must be a list"};
    std::vector<Link> links;
    for (const Json& link : file["links"]) {
        links.push_back({string_member(link, "name", fmt::format("link{}", links.size())),
                         std::string{trimmed(string_member(link, "lan"))},
                         std::string{trimmed(string_member(link, "wan"))}});
    }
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
            if (devices.insert(device).second) continue;
            throw UsageError{fmt::format("the port {} is used twice; give links[{}].{} one of its own",
                                         in_quotes(device), index, key)};
        }
    }
}

Json to_json(const Configuration& configuration) {
    Json links = Json::array();
    for (const Link& link : configuration.links) {
        links.push_back({{"name", link.name},
                         {"lan", link.lan},
                         {"wan", link.wan},
                         {"up", to_json(link.settings.up)},
                         {"down", to_json(link.settings.down)}});
        if (!link.rules.parsed.empty()) links.back()["rules"] = link.rules.written;
    }
    return {{"version", file_version}, {"links", links}};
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
                "up": {"$ref": "#/definitions/settings"},
                "down": {"$ref": "#/definitions/settings"}
            }
        }}
    })");
    schema["properties"]["version"] = {{"const", file_version}};
    schema["properties"]["links"]["maxItems"] = most_links;
    schema["definitions"]["link"]["properties"]["rules"] = rules_schema();
    schema["definitions"]["settings"] = settings_schema();
    return schema;
}

Direction parse_direction(std::string_view text) {
    for (const Direction direction : both_directions) {
        if (text == name_of(direction)) return direction;
    }
    throw UsageError{in_quotes(text) + " is not a direction; give 'up' (towards the modem) or 'down'"};
}

}  // namespace cakewire::config
