#include "cakewire/report/device_list.hpp"

#include "cakewire/report/stats_json.hpp"
#include "cakewire/text/names.hpp"
#include "cakewire/text/text.hpp"

namespace cakewire::report {
namespace {

struct DeviceRow {
    [[nodiscard]] std::uint64_t bits_per_second() const {
        return usage.up.rate.bits_per_second + usage.down.rate.bits_per_second;
    }

    sense::Device device;
    std::string name{};
    PerDirection<sense::Usage> usage{};
};

std::map<std::string, DeviceRow> all_devices(const LinkSnapshot& link) {
    std::map<std::string, DeviceRow> rows;
    for (const sense::Device& device : link.devices.all()) rows[device.id()].device = device;
    for (const Direction direction : both_directions) {
        for (const sense::HostUsage& host :
             sense::busiest_hosts(link.directions[direction].flows, direction)) {
            const sense::Device device = link.devices.with_address(host.address);
            // An address that only receives may be one that a scan has guessed.
            if (direction == Direction::down && !rows.contains(device.id())) continue;
            DeviceRow& row = rows[device.id()];
            row.device = device;
            row.usage[direction].add(host.usage);
        }
    }
    return rows;
}

bool is_found_by(const DeviceRow& row, const std::string& folded_text) {
    if (folded_text.empty()) return true;
    std::vector<std::string> words = addresses_of(row.device);
    words.insert(words.end(), {row.device.id(), text::folded(row.name)});
    return std::ranges::any_of(
        words, [&](const std::string& word) { return word.find(folded_text) != std::string::npos; });
}

/// The subscriber that the device's traffic belongs to, unless a VLAN decides that; or else nobody.
wire::SubscriberId subscriber_of(const sense::Device& device, const config::Subscribers& subscribers) {
    const pipeline::Directory& directory = *subscribers.directory();
    for (const wire::Address& address : device.addresses) {
        if (const wire::SubscriberId owner = directory.by_prefix(address)) return owner;
    }
    return device.mac ? directory.by_mac(*device.mac) : wire::nobody;
}

Json device_json(const DeviceRow& row, const config::LinkInForce& in_force) {
    const sense::Device& device = row.device;
    const config::Link& configuration = in_force.configuration();
    Json json{{"id", device.id()},
              {"name", name_or_null(row.name)},
              {"own_name", name_or_null(device.name)},
              {"mac", device.mac ? Json(device.mac->to_string()) : Json{}},
              {"addresses", addresses_of(device)},
              {"match", device.goes_by_mac ? std::vector{device.id()} : addresses_of(device)},
              {"subscriber", nullptr},
              {"no_history", has_no_history(device, configuration.no_history)},
              {"up", usage_json(row.usage.up)},
              {"down", usage_json(row.usage.down)}};
    const wire::SubscriberId owner = subscriber_of(device, configuration.subscribers);
    if (owner == wire::nobody) return json;
    json["subscriber"] = configuration.subscribers.listed()[owner - queue::first_listed].name;
    for (const Direction direction : both_directions) {
        const Rate cap = in_force.roster(direction)->profile_of(owner).cap;
        if (cap.limited()) json[name_of(direction)]["cap_bps"] = cap.bits_per_second;
    }
    return json;
}

}  // namespace

std::vector<std::string> addresses_of(const sense::Device& device) {
    std::vector<std::string> texts;
    texts.reserve(device.addresses.size());
    for (const wire::Address& address : device.addresses) texts.push_back(address.to_string());
    return texts;
}

bool has_no_history(const sense::Device& device, const config::NoHistory& no_history) {
    if (no_history.listed.empty()) return no_history.is_for_all;
    return no_history.covers(device.id()) ||
           std::ranges::any_of(addresses_of(device), [&](const auto& one) { return no_history.covers(one); });
}

Json devices_json(const LinkSnapshot& link, const config::LinkInForce& in_force, const DeviceQuery& query) {
    std::map<std::string, DeviceRow> by_id = all_devices(link);
    if (query.only) by_id.try_emplace(query.only->id(), DeviceRow{*query.only});
    const std::string text = text::folded(text::trimmed(query.find));
    std::vector<const DeviceRow*> rows;
    for (auto& [id, row] : by_id) {
        row.name = link.name_of(row.device);
        if (query.only ? id == query.only->id() : is_found_by(row, text)) rows.push_back(&row);
    }
    std::ranges::stable_sort(rows, std::greater{}, &DeviceRow::bits_per_second);
    Json list = Json::array();
    for (std::size_t index = query.offset; index < std::min(rows.size(), query.offset + query.limit); ++index)
        list.push_back(device_json(*rows[index], in_force));
    return {{"total", rows.size()}, {"offset", query.offset}, {"devices", std::move(list)}};
}

}  // namespace cakewire::report
