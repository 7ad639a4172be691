// Which addresses on the LAN side are one device, and what that device calls itself.
//
// Addresses are one device if they share a MAC address that is the device's own. A router lends its MAC to
// all behind it, which shows in their hop limit. A Wi-Fi repeater may do so too, which shows only in that the
// MAC has several IPv4 addresses at once. Any other address is a device by itself.
//
// Only a host that has itself sent something from the LAN side is a device. What is said about any other is
// kept in case it does, and is the first to go when the tables are full.
#pragma once

#include <map>
#include <set>

#include "cakewire/sense/announcement.hpp"
#include "cakewire/sense/usage.hpp"

namespace cakewire::sense {

struct Device {
    /// The MAC address, or else the one IP address.
    [[nodiscard]] std::string id() const { return mac ? mac->to_string() : addresses.front().to_string(); }

    std::optional<wire::Mac> mac{};
    std::vector<wire::Address> addresses{};  ///< IPv4 first
    std::string name{};                      ///< empty if it has not said
    /// Whether the frames that bear the MAC on this wire are all of this device's, and no others.
    bool goes_by_mac = false;
};

class Devices {
public:
    static constexpr std::size_t most_addresses = 16'384;
    static constexpr std::size_t most_addresses_of_one = 16;

    /// Learns from the flows that have gone up since the last call.
    void see(std::span<const FlowUsage> up_flows, Instant now);
    void hear(const Announcement& announcement, Instant now);
    /// Takes up what an earlier run had learnt.
    void recall(const Device& device);
    void forget(const Device& device);

    [[nodiscard]] Device with_address(const wire::Address& address) const;
    /// From a MAC or IP address in any spelling. Returns nothing if the text is neither.
    [[nodiscard]] std::optional<Device> find(std::string_view id) const;
    /// Those that have a MAC address or a name.
    [[nodiscard]] std::vector<Device> all() const;
    /// Those whose names or addresses have changed since the last call.
    [[nodiscard]] std::vector<Device> take_changed();

private:
    struct Name {
        /// Returns whether that has changed it.
        bool offer(const Name& other);

        std::string text{};
        Announcement::Source source = Announcement::Source::none;
    };

    struct Host {
        /// The least is the first to be forgotten.
        [[nodiscard]] std::pair<int, Instant> standing(Instant now) const;

        std::optional<wire::Mac> owner{};
        Name name{};
        Instant seen{};                       ///< zero if it is only recalled
        std::optional<Instant> first_sent{};  ///< nothing if it is only hearsay
        Instant leased_until{};
    };

    struct Station {
        std::set<wire::Address> addresses{};
        Name name{};
        Instant heard{};
        bool has_had_address = false;
        bool is_on_wire = false;
        bool fronts_others = false;
    };

    [[nodiscard]] Device with_mac(wire::Mac mac) const;
    void see_on_wire(const wire::Address& address, wire::Mac mac, Instant now);
    [[nodiscard]] bool has_other_ipv4(wire::Mac mac, const wire::Address& address, Instant now) const;
    /// Notes that the address has sent something, or has been leased to a host that has.
    Host& confirm(const wire::Address& address, Instant now);
    [[nodiscard]] bool is_full() const { return std::max(hosts_.size(), stations_.size()) >= most_addresses; }
    /// Forgets the eighth of the tables that matters least.
    void make_room(Instant now);
    [[nodiscard]] wire::Address least_needed_address(const Station& station) const;
    void bind(const wire::Address& address, wire::Mac mac);
    void erase(wire::Address address);

    std::map<wire::Address, Host> hosts_;
    std::map<wire::Mac, Station> stations_;
    std::set<wire::Mac> changed_stations_;
    std::set<wire::Address> changed_hosts_;
    Instant last_look_;
    Instant next_purge_;
};

}  // namespace cakewire::sense
