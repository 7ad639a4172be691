#include "cakewire/sense/devices.hpp"

#include <algorithm>
#include <utility>

#include "cakewire/sense/host_name.hpp"

namespace cakewire::sense {
namespace {

/// An address that has been silent for this long may have been given up.
constexpr Duration in_use_for = 5min;

bool has_its_first_hop_limit(const FlowUsage& flow) {
    constexpr std::array<unsigned, 3> first_limits{64, 128, 255};
    return std::ranges::count(first_limits, flow.hop_limit) != 0;
}

bool is_routed_ipv4(const wire::Address& address) {
    return address.is_ipv4() && address.names_one_routed_host();
}

/// The keys of the `count` entries that rank lowest.
template <typename Rank, typename Key>
std::vector<Key> lowest_ranked(std::vector<std::pair<Rank, Key>> entries, std::size_t count) {
    count = std::min(count, entries.size());
    std::nth_element(entries.begin(), entries.begin() + static_cast<std::ptrdiff_t>(count), entries.end());
    std::vector<Key> keys(count);
    for (std::size_t index = 0; index < count; ++index) keys[index] = entries[index].second;
    return keys;
}

}  // namespace

// A flood's addresses are gone within moments, so a host that has stayed for a minute outranks them all.
std::pair<int, Instant> Devices::Host::standing(Instant now) const {
    if (!first_sent) return {0, seen};
    const bool has_stayed = seen == Instant{} || (seen - *first_sent >= 1min && now - seen < 24h);
    return {has_stayed ? 2 : 1, seen};
}

bool Devices::Name::offer(const Name& other) {
    const NameKind kind = kind_of_name(other.text);
    if (kind == NameKind::placeholder ||
        std::pair{kind, other.source} < std::pair{kind_of_name(text), source})
        return false;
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
        const auto named = hosts_.find(flow.inner.value_or(flow.key.source));
        if (named != hosts_.end() && !named->second.owner) confirm(named->first, now);
        // A traceroute, or a group's membership report, starts with a low limit too.
        const auto station = stations_.find(flow.lan_mac);
        if (station != stations_.end() &&
            (flow.inner || !station->second.addresses.contains(flow.key.source)) &&
            flow.key.destination.names_one_routed_host())
            station->second.fronts_others = true;
    }
}

void Devices::see_on_wire(const wire::Address& address, wire::Mac mac, Instant now) {
    if (is_full() && !(hosts_.contains(address) && stations_.contains(mac))) {
        // A link with more busy hosts than fit would otherwise forget and learn them without end.
        if (now < next_purge_) return;
        next_purge_ = now + 1min;
        make_room(now);
    }
    const Host& host = confirm(address, now);
    Station& station = stations_[mac];
    station.heard = now;
    station.is_on_wire = true;
    if (host.owner == mac) return;
    if (now < host.leased_until || has_other_ipv4(mac, address, now)) {
        station.fronts_others = true;
    } else {
        bind(address, mac);
    }
}

bool Devices::has_other_ipv4(wire::Mac mac, const wire::Address& address, Instant now) const {
    return is_routed_ipv4(address) &&
           std::ranges::any_of(stations_.at(mac).addresses, [&](const wire::Address& other) {
               const Instant seen = hosts_.at(other).seen;
               return is_routed_ipv4(other) && seen != Instant{} && now - seen < in_use_for;
           });
}

void Devices::hear(const Announcement& announcement, Instant now) {
    constexpr Duration lease_trusted_for = 12h;
    const std::optional<wire::Address>& address = announcement.address;
    std::optional<wire::Mac> mac = announcement.mac;
    if (address && !address->names_one_host()) return;
    // On a shared medium, such as cable, the neighbours' leases are broadcast to us too.
    if (announcement.is_lease && !(mac && stations_.contains(*mac))) return;
    if (is_full()) make_room(now);
    const Name name{announcement.name, announcement.source};
    if (address) {
        Host& host =
            announcement.source == Announcement::Source::hearsay ? hosts_[*address] : confirm(*address, now);
        if (!host.first_sent) host.seen = now;
        if (mac) {
            host.leased_until = now + lease_trusted_for;
            bind(*address, *mac);
        }
        mac = host.owner;
        if (!mac && host.name.offer(name) && host.first_sent) changed_hosts_.insert(*address);
    }
    if (!mac) return;
    Station& station = stations_[*mac];
    station.heard = now;
    if (station.name.offer(name) && station.has_had_address) changed_stations_.insert(*mac);
}

Devices::Host& Devices::confirm(const wire::Address& address, Instant now) {
    Host& host = hosts_[address];
    if (!host.first_sent) {
        host.first_sent = now;
        if (!host.name.text.empty()) changed_hosts_.insert(address);
    }
    host.seen = now;
    return host;
}

void Devices::recall(const Device& device) {
    if (hosts_.size() + device.addresses.size() >= most_addresses) return;
    // Where the name came from is not kept, so any source may replace it.
    if (device.mac) stations_[*device.mac].name.offer({device.name});
    for (const wire::Address& address : device.addresses) {
        // The latest come first, and an address may since have passed to another device.
        if (hosts_.contains(address)) continue;
        Host& host = hosts_[address] = {.owner = device.mac, .first_sent = Instant{}};
        if (device.mac) {
            stations_[*device.mac].addresses.insert(address);
            stations_[*device.mac].has_had_address = true;
        } else {
            host.name.offer({device.name});
        }
    }
}

void Devices::forget(const Device& device) {
    for (const wire::Address& address : device.addresses) erase(address);
    if (device.mac) stations_.erase(*device.mac);
}

void Devices::make_room(Instant now) {
    constexpr std::size_t kept = most_addresses - most_addresses / 8;
    if (hosts_.size() > kept) {
        std::vector<std::pair<std::pair<int, Instant>, wire::Address>> ranked;
        ranked.reserve(hosts_.size());
        for (const auto& [address, host] : hosts_) ranked.emplace_back(host.standing(now), address);
        for (const wire::Address& address : lowest_ranked(std::move(ranked), hosts_.size() - kept))
            erase(address);
    }
    if (stations_.size() <= kept) return;
    std::vector<std::pair<Instant, wire::Mac>> without_address;
    for (const auto& [mac, station] : stations_) {
        if (station.addresses.empty()) without_address.emplace_back(station.heard, mac);
    }
    for (const wire::Mac mac : lowest_ranked(std::move(without_address), stations_.size() - kept)) {
        stations_.erase(mac);
        changed_stations_.erase(mac);
    }
}

// IPv6 hosts take a new address every day or so, and may meanwhile send nothing over IPv4.
wire::Address Devices::least_needed_address(const Station& station) const {
    std::vector<wire::Address> oldest_first{station.addresses.begin(), station.addresses.end()};
    std::ranges::stable_sort(oldest_first, {}, [&](const wire::Address& one) { return hosts_.at(one).seen; });
    const bool is_only_ipv4 =
        is_routed_ipv4(oldest_first.front()) && std::ranges::count_if(oldest_first, is_routed_ipv4) == 1;
    return oldest_first.at(is_only_ipv4 ? 1 : 0);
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
    changed_hosts_.erase(address);
    if (station.addresses.size() >= most_addresses_of_one) erase(least_needed_address(station));
    station.has_had_address = true;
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
        if (!host.owner && host.first_sent && !host.name.text.empty())
            devices.push_back(with_address(address));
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
