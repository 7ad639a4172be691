#include "cakewire/config/link_keys.hpp"

#include "cakewire/config/subscribers_json.hpp"

namespace cakewire::config {
namespace {

LibreQosFiles read_libreqos_files(const Json& json) {
    constexpr std::size_t longest_path = 4096;
    Json named = json;
    if (json.is_string()) named = {{"devices", json}};
    if (json.is_array() && (json.size() == 1 || json.size() == 2))
        named = {{"devices", json.front()}, {"network", json.size() == 2 ? json.back() : Json("")}};
    require_type(named, named.is_object(),
                 R"(the files' names, as in ["ShapedDevices.csv", "network.json"])");
    require_object(named, {"devices", "network"});
    LibreQosFiles files{name_member(named, "devices", "", longest_path),
                        name_member(named, "network", "", longest_path)};
    if (files.devices.empty()) throw UsageError{"devices: give the path of ShapedDevices.csv"};
    return files;
}

unsigned read_unlisted_prefix(const Json& value) {
    if (value.is_null()) return pipeline::default_unlisted_prefix;
    constexpr const char* wanted = "the length of an IPv6 prefix, from 1 to 128, such as 56";
    require_type(value, value.is_number_integer(), wanted);
    if (value < 1 || value > wire::Address::bits) throw UsageError{value.dump() + " is not " + wanted};
    return value.get<unsigned>();
}

Json addresses_as_json(const std::vector<pipeline::LanAddress>& addresses) {
    Json list = Json::array();
    for (const pipeline::LanAddress& address : addresses) list.push_back(address.to_string());
    return list;
}

}  // namespace

void read_link_key(Link& link, std::string_view key, const Json& value, const std::string& prefix,
                   Warnings& warnings) {
    const std::string path = prefix + std::string{key};
    if (key == "up" || key == "down") {
        Settings& settings = link.settings[parse_direction(key)];
        settings = apply_json(settings, value, path, warnings);
    } else if (key == "rules") {
        link.rules = parse_rules(value, path);
    } else if (key == "schedule") {
        link.schedule = parse_schedule(value, std::to_array<std::string_view>({"up", "down"}), path);
    } else if (key == "libreqos") {
        link.libreqos.reset();
        if (!value.is_null()) link.libreqos = with_context(path, [&] { return read_libreqos_files(value); });
    } else if (key == "ping") {
        link.ping = with_context(path, [&] { return parse_ping_hosts(value); });
    } else if (key == "names") {
        link.names = with_context(path, [&] { return with_names(link.names, value); });
    } else if (key == "infrastructure") {
        link.infrastructure =
            with_context(path, [&] { return parse_lan_addresses(value.is_null() ? Json::array() : value); });
    } else if (key == "unlisted-prefix") {
        link.unlisted_prefix = with_context(path, [&] { return read_unlisted_prefix(value); });
    } else {
        link.no_history = with_context(path, [&] { return NoHistory::parse(value); });
    }
}

Json link_value(const Link& link, std::string_view key) {
    if (key == "up" || key == "down") return to_keywords(link.settings[parse_direction(key)]);
    if (key == "rules") return link.rules.written;
    if (key == "schedule") return link.schedule.written;
    if (key == "ping") return link.ping;
    if (key == "names") return link.names;
    if (key == "no-history") return link.no_history.to_json();
    if (key == "infrastructure") return addresses_as_json(link.infrastructure);
    if (key == "unlisted-prefix") return link.unlisted_prefix;
    return link.libreqos ? Json::array({link.libreqos->devices, link.libreqos->network}) : Json{};
}

}  // namespace cakewire::config
