// The descriptor: all that the packet path knows of a frame, in one cache line.
//
// Each stage writes its own group of fields, and only reads the others. Whoever supplied the frame owns both
// it and the descriptor, and gets them back when the packet has been sent or dropped.
//
// In a tunnel, the fields that tell flows apart are the inner packet's. The cost and the traffic class are
// the outer packet's, since that is what crosses the line. Without a tunnel, the two packets are the same.
//
// A pseudowire is a tunnel without an IP header of its own. The frame that it carries counts as the outer
// packet's length, and the first IP header in that frame is the outer header.
#pragma once

#include <algorithm>
#include <cstdint>

#include "cakewire/base/direction.hpp"
#include "cakewire/base/units.hpp"

namespace cakewire::wire {

enum class Network : std::uint8_t { other, ipv4, ipv6 };

enum class Kind : std::uint8_t {
    pure_ack,   ///< TCP with no payload, and no flag but ACK, ECE and CWR
    tcp,        ///< the whole TCP header can be read, as it can in a pure ACK
    ordinary,   ///< any other IP packet
    truncated,  ///< ordinary, but a capture holds only the start of the frame
    not_ip,     ///< and not upkeep either

    // Link upkeep: what keeps the line, or the hosts' place on it, alive.
    ppp_control,
    pppoe_discovery,
    arp,
    neighbour_discovery,
    dhcp,
    group_membership,  ///< IGMP and MLD
    vrrp,
    eapol,  ///< 802.1X
    lacp,   ///< and the other slow protocols
    spanning_tree,
    lldp,
    is_is,
    ospf,
    bfd,
    ldp,
    bgp,
};

constexpr bool is_upkeep(Kind kind) { return kind >= Kind::ppp_control; }
/// Numbers the kinds of upkeep from zero.
constexpr unsigned upkeep_number(Kind kind) {
    return static_cast<unsigned>(kind) - static_cast<unsigned>(Kind::ppp_control);
}
inline constexpr unsigned upkeep_kinds = upkeep_number(Kind::bgp) + 1;

/// Whether a rule sends a packet ahead of every queue.
enum class Pass : std::uint8_t {
    no,
    first,  ///< when the link is next free
    free,   ///< at once, and without charging the shaper
};

enum class Protocol : std::uint8_t {
    hop_by_hop = 0,
    icmp = 1,
    igmp = 2,
    ipv4 = 4,
    tcp = 6,
    udp = 17,
    dccp = 33,
    ipv6 = 41,
    routing = 43,
    fragment = 44,
    gre = 47,
    esp = 50,
    authentication = 51,
    icmpv6 = 58,
    destination_options = 60,
    ospf = 89,
    ether_ip = 97,
    vrrp = 112,
    sctp = 132,
    udp_lite = 136,
    mpls = 137,
    ethernet = 143,
};

constexpr bool has_ports(Protocol protocol) {
    return protocol == Protocol::udp || protocol == Protocol::tcp || protocol == Protocol::sctp ||
           protocol == Protocol::dccp || protocol == Protocol::udp_lite;
}

/// RFC 3168, section 5.
enum class Ecn : std::uint8_t { not_capable, ect1, ect0, congestion };

/// IPv4's type of service, or IPv6's traffic class: six bits of DSCP above two of ECN.
enum class TrafficClass : std::uint8_t {};

inline constexpr unsigned dscp_count = 64;

constexpr std::uint8_t dscp_of(TrafficClass value) {
    return static_cast<std::uint8_t>(static_cast<unsigned>(value) >> 2U);
}
constexpr Ecn ecn_of(TrafficClass value) { return static_cast<Ecn>(static_cast<unsigned>(value) & 3U); }
constexpr TrafficClass traffic_class(unsigned dscp, Ecn ecn) {
    return static_cast<TrafficClass>(dscp << 2U | static_cast<unsigned>(ecn));
}

/// Stand for the two ends of a packet, where a whole address would be too large.
struct HostKeys {
    std::uint32_t source = 0;
    std::uint32_t destination = 0;

    friend bool operator==(HostKeys, HostKeys) = default;
};

/// Numbers the subscribers of a link, in 24 bits.
using SubscriberId = std::uint32_t;
inline constexpr SubscriberId nobody = 0;

/// There are no bit-fields, which cost a fifth of the speed.
struct alignas(64) Packet {
    static constexpr std::uint32_t host_is_its_address = 0;

    [[nodiscard]] std::uint8_t* outer_header() const { return frame + outer_offset; }
    [[nodiscard]] std::uint8_t* network_header() const { return frame + network_offset; }
    [[nodiscard]] std::uint8_t* transport_header() const { return frame + transport_offset; }
    /// Of the outer IP packet, or else of whatever follows the link headers.
    [[nodiscard]] std::uint32_t outer_length() const { return frame_length - link_bytes; }
    [[nodiscard]] std::uint32_t network_length() const { return outer_length() - tunnel_bytes; }
    [[nodiscard]] bool is_tunnelled() const { return tunnel_bytes != 0; }
    [[nodiscard]] bool is_ip() const { return network != Network::other; }
    [[nodiscard]] bool has_tcp_header() const {
        return kind <= Kind::tcp || (is_upkeep(kind) && protocol == Protocol::tcp);
    }
    /// Whether it is IP, and neither upkeep nor passed. The two fields lie together, so this is one
    /// comparison.
    [[nodiscard]] bool is_plain_data() const {
        return (static_cast<unsigned>(kind) | static_cast<unsigned>(pass) << 8U) <
               static_cast<unsigned>(Kind::not_ip);
    }
    [[nodiscard]] bool ecn_capable() const { return ecn_of(arriving_class) != Ecn::not_capable; }
    [[nodiscard]] bool is_marked() const { return ecn_of(leaving_class) != ecn_of(arriving_class); }
    [[nodiscard]] SubscriberId subscriber() const {
        return SubscriberId{subscriber_high} << 16U | subscriber_low;
    }

    /// The packet's two hosts: its addresses, unless the classifier has named the one on the LAN side.
    [[nodiscard]] HostKeys hosts(Direction going) const {
        if (lan_host == host_is_its_address) [[likely]]
            return {source_key, destination_key};
        if (going == Direction::up) return {lan_host, destination_key};
        return {source_key, lan_host};
    }

    void set_subscriber(SubscriberId id) {
        subscriber_low = static_cast<std::uint16_t>(id);
        subscriber_high = static_cast<std::uint8_t>(id >> 16U);
    }

    /// An aggregate of over 370 kB is charged as 255 longer segments.
    void set_segments(unsigned count) { segments = static_cast<std::uint8_t>(std::min(count, 255U)); }
    void mark_congestion() { leaving_class = traffic_class(dscp_of(leaving_class), Ecn::congestion); }

    /// The labels of a packet that no classifier has seen.
    void set_default_labels() {
        lan_host = host_is_its_address;
        tin_dscp = dscp_of(arriving_class);
        leaving_class = arriving_class;
        pass = Pass::no;
        set_subscriber(nobody);
    }

    // Written by the parser.
    std::uint8_t* frame = nullptr;
    std::uint32_t frame_length = 0;     ///< on the wire, without the FCS
    std::uint32_t flow_hash = 0;        ///< of the addresses, protocol and ports, and what they lie inside
    std::uint32_t source_key = 0;       ///< an IPv4 address itself, or the hash of an IPv6 one
    std::uint32_t destination_key = 0;  ///< likewise
    std::uint16_t link_bytes = 0;       ///< what the frame adds to the outer packet: headers, and any padding
    std::uint16_t transport_offset = 0;  ///< nonzero only if the first 8 bytes there can be read
    std::uint8_t outer_offset = 0;
    std::uint8_t network_offset = 0;
    std::uint8_t tunnel_bytes = 0;  ///< what the outer packet adds to the inner one
    Network network = Network::other;
    Protocol protocol{};
    TrafficClass arriving_class{};
    std::uint8_t segments = 1;  ///< more than 1 in a TCP aggregate that stays whole
    Kind kind = Kind::ordinary;

    // Written by the classifier and the subscriber finder. These are the packet's labels.
    // Those that start at zero lie together, so that the parser clears them with few stores.
    Pass pass = Pass::no;
    std::uint8_t tin_dscp = 0;     ///< chooses the tin, and is never written to the frame
    TrafficClass leaving_class{};  ///< written to the frame as it leaves; the AQM marks it
    std::uint8_t subscriber_high = 0;
    std::uint32_t lan_host = host_is_its_address;  ///< or else a key for its NAT mapping's or MAC's host
    std::uint16_t subscriber_low = 0;

    // Written by the tap: zero, or the log2 of the packets that this one stands for in a backlog, plus one.
    std::uint8_t backlog_sample = 0;

    // Written by the engine.
    std::uint8_t tin = 0;
    Instant arrival{};
    std::int32_t next_offset = 0;  ///< see PacketList
    std::int32_t previous_offset = 0;
};
static_assert(sizeof(Packet) == 64);

}  // namespace cakewire::wire
