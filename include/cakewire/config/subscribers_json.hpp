// Subscribers, sites and plans as JSON: in a link of the configuration file, and in a request to change them.
#pragma once

#include "cakewire/config/subscribers.hpp"

namespace cakewire::config {

/// All the keys that its object may have.
std::vector<std::string_view> keys_of_entry(Holder holder);

/// From an address, a prefix, a MAC address, "vlan 12" or "vlan 12.300". Throws UsageError.
pipeline::LanAddress parse_lan_address(std::string_view text);
/// From one such, or a list of them. An address that stands twice counts once.
std::vector<pipeline::LanAddress> parse_lan_addresses(const Json& value);

/// The changes that would give a link without subscribers those of this object. Throws UsageError, whose
/// message starts with the key.
SubscriberChanges read_subscribers(const Json& link, Warnings& warnings);

/// The same keys, as changes to `running`. An entry changes only the keys that it names, and a key that is
/// null is taken away. "remove" has lists of names, under the same keys.
SubscriberChanges read_subscriber_changes(const Json& request, const Subscribers& running,
                                          Warnings& warnings);

/// A plan's has no name, since that is its key.
Json to_json(const Entry& entry, Holder holder);

/// Adds the keys that are not empty to a link. Leaves out what was imported.
void add_subscribers_to(Json& link, const Subscribers& subscribers);

/// The schemas of those keys, and of the two that say who is unlisted.
Json subscribers_schema();

}  // namespace cakewire::config
