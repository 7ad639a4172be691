#include "cakewire/pipeline/subscriber_finder.hpp"

namespace cakewire::pipeline {
namespace {

wire::Address lan_address_in(const std::uint8_t* ip, Direction going) {
    const bool is_up = going == Direction::up;
    if (wire::ip_version(ip) == 4) {
        return wire::Address::from_bytes(
            {ip + (is_up ? wire::ipv4::source : wire::ipv4::destination), wire::ipv4::address_bytes});
    }
    return wire::Address::from_bytes(
        {ip + (is_up ? wire::ipv6::source : wire::ipv6::destination), wire::ipv6::address_bytes});
}

/// Whether the packet's own keys are the addresses that count, so that its frame need not be read.
bool is_bare_ipv4(const wire::Packet& packet) {
    return packet.network == wire::Network::ipv4 && !packet.is_tunnelled();
}

std::uint32_t lan_ipv4_of(const wire::Packet& packet, Direction going) {
    const std::uint32_t key = going == Direction::up ? packet.source_key : packet.destination_key;
    return wire::load32(reinterpret_cast<const std::uint8_t*>(&key));
}

SubscriberId match_ethernet(const wire::Packet& packet, const Directory& directory, Direction going) {
    if (packet.outer_offset < wire::ethernet_header_bytes) return wire::nobody;
    if (directory.has_macs()) {
        if (const SubscriberId owner = directory.by_mac(wire::lan_mac(packet, going))) return owner;
    }
    return directory.has_vlans() ? directory.by_vlan(wire::Circuit::of(packet)) : wire::nobody;
}

}  // namespace

void SubscriberFinder::prefetch_for(std::span<wire::Packet* const> packets, Direction going) const {
    for (const wire::Packet* packet : packets) {
        if (is_bare_ipv4(*packet)) {
            directory->prefetch_for_ipv4(lan_ipv4_of(*packet, going));
        } else if (packet->is_ip()) {
            directory->prefetch_for(lan_address_in(packet->outer_header(), going));
        }
    }
}

void SubscriberFinder::label(std::span<wire::Packet* const> packets, Direction going, Instant now) const {
    prefetch_for(packets, going);
    for (wire::Packet* packet : packets) {
        const SubscriberId owner =
            is_bare_ipv4(*packet) ? directory->by_ipv4(lan_ipv4_of(*packet, going)) : wire::nobody;
        packet->set_subscriber(owner != wire::nobody ? owner : find(*packet, nullptr, going, now));
    }
}

SubscriberId SubscriberFinder::find(const wire::Packet& packet, const wire::Address* behind_nat,
                                    Direction going, Instant now) const {
    if (!packet.is_ip()) return match_ethernet(packet, *directory, going);
    const wire::Address address =
        behind_nat != nullptr ? *behind_nat : lan_address_in(packet.network_header(), going);
    if (packet.is_tunnelled() && behind_nat == nullptr) {
        if (const SubscriberId owner = directory->by_prefix(lan_address_in(packet.outer_header(), going)))
            return owner;
    }
    if (const SubscriberId owner = directory->by_prefix(address)) return owner;
    if (const SubscriberId owner = match_ethernet(packet, *directory, going)) return owner;
    return unlisted && address.names_one_routed_host() ? unlisted->find_or_admit(address, now) : wire::nobody;
}

}  // namespace cakewire::pipeline
