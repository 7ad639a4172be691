#include "cakewire/pipeline/subscriber_finder.hpp"

#include "cakewire/wire/layers.hpp"

namespace cakewire::pipeline {
namespace {

/// Whether the packet's own keys are the addresses that count, so that its frame need not be read.
bool is_bare_ipv4(const wire::Packet& packet) {
    return packet.network == wire::Network::ipv4 && !packet.is_tunnelled();
}

std::uint32_t lan_ipv4_of(const wire::Packet& packet, Direction going) {
    const std::uint32_t key = going == Direction::up ? packet.source_key : packet.destination_key;
    return wire::load32(reinterpret_cast<const std::uint8_t*>(&key));
}

/// The end of one layer that is on the LAN side.
class LanEnd {
public:
    LanEnd(const wire::Layer& layer, Direction going, const wire::Address* behind_nat = nullptr)
        : layer_{layer}, going_{going}, is_behind_nat_{behind_nat != nullptr} {
        if (layer.is_ip) address_ = is_behind_nat_ ? *behind_nat : layer.lan_address(going);
    }

    [[nodiscard]] SubscriberId owner_in(const Directory& directory) const {
        if (layer_.is_ip) {
            if (const SubscriberId owner = directory.by_prefix(address_)) return owner;
        }
        if (layer_.ethernet == nullptr) return wire::nobody;
        if (directory.has_macs()) {
            if (const SubscriberId owner = directory.by_mac(layer_.lan_mac(going_))) return owner;
        }
        return directory.has_vlans() ? directory.by_vlan(layer_.circuit()) : wire::nobody;
    }

    /// Returns nothing if this end cannot be an unlisted subscriber.
    [[nodiscard]] std::optional<UnlistedAddress> as_unlisted(const UnlistedSettings& settings) const {
        if (!layer_.is_ip || !address_.names_one_routed_host()) return std::nullopt;
        if (settings.infrastructure && owner_in(*settings.infrastructure) != wire::nobody)
            return std::nullopt;
        // Behind a router, the MAC address is the router's.
        if (settings.by_mac && layer_.ethernet != nullptr && !is_behind_nat_ &&
            !layer_.lan_mac(going_).is_group())
            return UnlistedAddress::of(layer_.lan_mac(going_));
        return UnlistedAddress::of(address_, settings.ipv6_prefix);
    }

    [[nodiscard]] SubscriberId unlisted_owner(const SubscriberSettings& settings, Instant now) const {
        if (!settings.unlisted_table) return wire::nobody;
        const std::optional<UnlistedAddress> address = as_unlisted(settings.unlisted);
        return address ? settings.unlisted_table->find_or_admit(*address, now) : wire::nobody;
    }

private:
    const wire::Layer& layer_;
    Direction going_;
    bool is_behind_nat_;
    wire::Address address_;
};

/// Keeps what would show that an unlisted subscriber's tunnel is really the operator's.
void note_what_is_carried(SubscriberId unlisted, const LanEnd& inside, const SubscriberSettings& settings) {
    if (inside.owner_in(*settings.directory) != wire::nobody) {
        settings.unlisted_table->note_subscriber_inside(unlisted);
    } else if (const std::optional<UnlistedAddress> host = inside.as_unlisted(settings.unlisted)) {
        settings.unlisted_table->note_host_inside(unlisted, *host);
    }
}

}  // namespace

queue::Handover SubscriberSettings::handover_from(const SubscriberSettings& before) const {
    queue::Handover handover;
    if (!before.directory || !directory) return handover;
    if (before.directory != directory) handover = Directory::handover_between(*before.directory, *directory);
    if (before.unlisted != unlisted) handover.includes_others = true;
    return handover;
}

void SubscriberFinder::swap_settings(SubscriberSettings& settings) {
    if (settings != settings_) fragments_.forget_all();
    std::swap(settings_, settings);
}

void SubscriberFinder::prefetch_for(std::span<wire::Packet* const> packets) const {
    const Directory& directory = *settings_.directory;
    const Direction going = going_;
    for (const wire::Packet* packet : packets) {
        if (is_bare_ipv4(*packet)) {
            directory.prefetch_for_ipv4(lan_ipv4_of(*packet, going));
        } else if (packet->is_ip()) {
            directory.prefetch_for(wire::Layer::outside_of(*packet).lan_address(going));
        }
    }
}

void SubscriberFinder::label(std::span<wire::Packet* const> packets, Instant now) {
    prefetch_for(packets);
    // Copies stay in registers, while members are read again after each write to a packet.
    const Directory& directory = *settings_.directory;
    const Direction going = going_;
    for (wire::Packet* packet : packets) {
        const SubscriberId owner =
            is_bare_ipv4(*packet) ? directory.by_ipv4(lan_ipv4_of(*packet, going)) : wire::nobody;
        packet->set_subscriber(owner != wire::nobody ? owner : find(*packet, nullptr, now));
    }
}

SubscriberId SubscriberFinder::find(const wire::Packet& packet, const wire::Address* behind_nat,
                                    Instant now) {
    if (packet.is_tunnelled()) return find_in_layers(packet, behind_nat, now);
    const wire::Layer outside = wire::Layer::outside_of(packet);
    const LanEnd end{outside, going_, behind_nat};
    if (const SubscriberId owner = end.owner_in(*settings_.directory)) return owner;
    if (wire::Layers::are_worth_reading(packet)) return find_in_layers(packet, behind_nat, now);
    return end.unlisted_owner(settings_, now);
}

[[gnu::noinline]] SubscriberId SubscriberFinder::find_in_layers(const wire::Packet& packet,
                                                                const wire::Address* behind_nat,
                                                                Instant now) {
    const wire::Layers all_layers{packet};
    const std::span<const wire::Layer> layers = all_layers.all();
    SubscriberId owner = wire::nobody;
    std::size_t tried = 0;
    while (owner == wire::nobody && tried < layers.size()) {
        const wire::Layer& layer = layers[tried];
        ++tried;
        const LanEnd end{layer, going_, layer.payload == packet.network_header() ? behind_nat : nullptr};
        owner = end.owner_in(*settings_.directory);
        if (owner != wire::nobody) break;
        owner = end.unlisted_owner(settings_, now);
        if (owner != wire::nobody && tried < layers.size())
            note_what_is_carried(owner, {layers[tried], going_}, settings_);
        if (owner == wire::nobody && layer.is_later_fragment) owner = fragments_.owner_of(layer.datagram);
    }
    for (std::size_t outer = 0; outer + 1 < tried; ++outer) {
        if (layers[outer].datagram != 0) fragments_.note(layers[outer].datagram, owner);
    }
    return owner;
}

}  // namespace cakewire::pipeline
