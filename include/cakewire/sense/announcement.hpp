// What hosts say of themselves in DHCP, DHCPv6 and mDNS. An lcore only copies such a message, and the control
// thread reads it.
#pragma once

#include <vector>

#include "cakewire/wire/flow_key.hpp"
#include "cakewire/wire/mac.hpp"

namespace cakewire::sense {

/// The UDP payload of a packet that may name a host.
struct NamingMessage {
    enum class Protocol : std::uint8_t { dhcp, dhcpv6, mdns };
    static constexpr std::uint16_t mdns_port = 5353;

    /// A longer frame may lie in several buffers. Names inside a tunnel are another network's.
    static bool is_in(const wire::Packet& packet) {
        constexpr std::uint32_t longest_frame_bytes = 1600;
        if (packet.protocol != wire::Protocol::udp || packet.transport_offset == 0) return false;
        const bool is_mdns = wire::load16(packet.transport_header() + wire::ports::source) == mdns_port;
        return (is_mdns || packet.kind == wire::Kind::dhcp) && !packet.is_tunnelled() &&
               packet.frame_length <= longest_frame_bytes;
    }
    /// The frame must be whole, and is_in() must hold.
    static NamingMessage of(const wire::Packet& packet);

    Protocol protocol = Protocol::dhcp;
    wire::Address source;
    std::size_t size = 0;
    std::array<std::uint8_t, 1472> bytes{};
};

/// It has a MAC address, an IP address, or both.
struct Announcement {
    /// A name from a later source replaces one from an earlier. Hearsay is mDNS about an address other than
    /// the sender's, which may be its own, one of its containers', or another host's.
    enum class Source : std::uint8_t { none, hearsay, mdns, dhcp };

    Source source = Source::none;
    std::optional<wire::Mac> mac{};
    std::optional<wire::Address> address{};
    std::string name{};     ///< UTF-8 without control characters; empty in a lease that names nobody
    bool is_lease = false;  ///< a server says it, perhaps to a client that is not on the LAN side
};

/// Takes any bytes. Only the LAN side names itself, but a lease may be granted from either side.
std::vector<Announcement> read_announcements(const NamingMessage& message, Direction going);

}  // namespace cakewire::sense
