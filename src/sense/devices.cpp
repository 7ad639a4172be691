#include "cakewire/sense/devices.hpp"

#include <utility>

namespace cakewire::sense {
namespace {

/// An address that has been silent for this long may have been given up.
constexpr Duration in_use_for = 5min;

bool has_its_first_hop_limit(const FlowUsage& flow) {
    constexpr std::array<unsigned, 3> first_limits{64, 128, 255};
    return std::ranges::count(first_limits, flow.hop_limit) != 0;
}

}  // namespace

bool Devices::Name::offer(const Name& other) {
    if (other.text.empty() || other.source < source) return false;
    source = other.source;
    return std::exchange(text, other.text) != other.text;
}

void Devices::see(std::span<const FlowUsage> up_flows, Instant now) {
    const Instant last_look = std::exchange(last_look_, now);
    for (const FlowUsage& flow : up_flows) {
        const bool is_active = flow.last_seen >= last_look;
        if (!is_active || !flow.key.source.names_one_host() || flow.lan_mac.is_group()) continue;
        if (!flow.inner && has_its_first_hop_limit(flow)) {
            see_on_wire(flow.key.source, flow.lan_mac, now);
            continue;
        }
        // A traceroute, or a group's membership report, starts with a low limit too.
        const auto station = stations_.find(flow.lan_mac);
        if (station != stations_.end() &&
            (flow.inner || !station->second.addresses.contains(flow.key.source)) &&
            flow.key.destination.names_one_routed_host())
            station->second.fronts_others = true;
    }
}

void Devices::see_on_wire(const wire::Address& address, wire::Mac mac, Instant now) {
    if (!(hosts_.contains(address) && stations_.contains(mac)) && !make_room(now)) return;
    Host& host = hosts_[address];
    host.seen = now;
    Station& station = stations_[mac];
    station.is_on_wire = true;
    if (host.owner == mac) return;
    if (now < host.leased_until || has_other_ipv4(mac, address, now)) {
        station.fronts_others = true;
    } else {
        bind(address, mac);
    }
}

bool Devices::has_other_ipv4(wire::Mac mac, const wire::Address& address, Instant now) const {
    const auto is_routed_ipv4 = [](const wire::Address& one) {
        return one.is_ipv4() && one.names_one_routed_host();
    };
    return is_routed_ipv4(address) &&
           std::ranges::any_of(stations_.at(mac).addresses, [&](const wire::Address& other) {
               const Instant seen = hosts_.at(other).seen;
               return is_routed_ipv4(other) && seen != Instant{} && now - seen < in_use_for;
           });
}

void Devices::hear(const Announcement& announcement, Instant now) {
    constexpr Duration lease_trusted_for = 12h;
    if ((announcement.address && !announcement.address->names_one_host()) || !make_room(now)) return;
    const Name name{announcement.name, announcement.source};
    std::optional<wire::Mac> mac = announcement.mac;
    if (announcement.address) {
        Host& host = hosts_[*announcement.address];
        host.seen = now;
        if (mac) {
            host.leased_until = now + lease_trusted_for;
            bind(*announcement.address, *mac);
        }
        mac = host.owner;
        if (!mac && host.name.offer(name)) changed_hosts_.insert(*announcement.address);
    }
    if (mac && stations_[*mac].name.offer(name)) changed_stations_.insert(*mac);
}

void Devices::recall(const Device& device) {
    if (hosts_.size() + device.addresses.size() >= most_addresses) return;
    // Where the name came from is not kept, so any source may replace it.
    if (device.mac) stations_[*device.mac].name.offer({device.name});
    for (const wire::Address& address : device.addresses) {
        // The latest come first, and an address may since have passed to another device.
        if (hosts_.contains(address)) continue;
        hosts_[address] = {.owner = device.mac, .name = {device.mac ? "" : device.name}};
        if (device.mac) stations_[*device.mac].addresses.insert(address);
    }
}

void Devices::forget(const Device& device) {
    for (const wire::Address& address : device.addresses) erase(address);
    if (device.mac) stations_.erase(*device.mac);
}

bool Devices::make_room(Instant now) {
    const auto has_room = [&] { return std::max(hosts_.size(), stations_.size()) < most_addresses; };
    if (has_room() || now < next_purge_) return has_room();
    next_purge_ = now + 1min;
    std::vector<wire::Address> silent;
    for (const auto& [address, host] : hosts_) {
        if (now - host.seen > in_use_for) silent.push_back(address);
    }
    for (const wire::Address& address : silent) erase(address);
    std::erase_if(stations_, [](const auto& station) { return station.second.addresses.empty(); });
    std::erase_if(changed_stations_, [&](wire::Mac mac) { return !stations_.contains(mac); });
    return has_room();
}

void Devices::bind(const wire::Address& address, wire::Mac mac) {
    Host& host = hosts_.at(address);
    if (host.owner == mac) return;
    if (host.owner) {
        stations_.at(*host.owner).addresses.erase(address);
        changed_stations_.insert(*host.owner);
    }
    host.owner = mac;
    Station& station = stations_[mac];
    station.name.offer(std::exchange(host.name, {}));
    // IPv6 hosts take a new address every day or so.
    if (station.addresses.size() >= most_addresses_of_one)
        erase(std::ranges::min(station.addresses, {}, [&](const auto& one) { return hosts_.at(one).seen; }));
    station.addresses.insert(address);
    changed_stations_.insert(mac);
}

void Devices::erase(wire::Address address) {
    const auto host = hosts_.find(address);
    if (host == hosts_.end()) return;
    if (host->second.owner) stations_.at(*host->second.owner).addresses.erase(address);
    hosts_.erase(host);
    changed_hosts_.erase(address);
}

Device Devices::with_mac(wire::Mac mac) const {
    const auto found = stations_.find(mac);
    if (found == stations_.end()) return {mac};
    const Station& station = found->second;
    return {mac,
            {station.addresses.begin(), station.addresses.end()},
            station.name.text,
            station.is_on_wire && !station.fronts_others};
}

Device Devices::with_address(const wire::Address& address) const {
    const auto host = hosts_.find(address);
    if (host == hosts_.end()) return {{}, {address}};
    return host->second.owner ? with_mac(*host->second.owner) : Device{{}, {address}, host->second.name.text};
}

std::optional<Device> Devices::find(std::string_view id) const {
    if (const auto mac = wire::Mac::parse(id)) return with_mac(*mac);
    if (const auto address = wire::Address::parse(id)) return with_address(*address);
    return std::nullopt;
}

std::vector<Device> Devices::all() const {
    std::vector<Device> devices;
    for (const auto& [mac, station] : stations_) {
        if (!station.addresses.empty()) devices.push_back(with_mac(mac));
    }
    for (const auto& [address, host] : hosts_) {
        if (!host.owner && !host.name.text.empty()) devices.push_back(with_address(address));
    }
    return devices;
}

std::vector<Device> Devices::take_changed() {
    std::vector<Device> devices;
    for (const wire::Mac mac : std::exchange(changed_stations_, {})) {
        if (stations_.contains(mac)) devices.push_back(with_mac(mac));
    }
    for (const wire::Address& address : std::exchange(changed_hosts_, {}))
        devices.push_back(with_address(address));
    return devices;
}

}  // namespace cakewire::sense
