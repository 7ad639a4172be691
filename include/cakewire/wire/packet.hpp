// The descriptor: all that the packet path knows of a frame, in one cache line.
//
// Each stage writes its own group of fields, and only reads the others. Whoever supplied the frame owns both
// it and the descriptor, and gets them back when the packet has been sent or dropped.
#pragma once

#include <algorithm>
#include <cstdint>

#include "cakewire/base/units.hpp"

namespace cakewire::wire {

enum class Network : std::uint8_t { other, ipv4, ipv6 };

enum class Kind : std::uint8_t {
    ordinary,
    truncated,  ///< ordinary, but a capture holds only the start of the frame
    upkeep,     ///< keeps the link alive: PPP control, ARP, neighbour discovery, DHCP, LACP, STP, LLDP
    tcp,        ///< the whole TCP header can be read
    pure_ack,   ///< likewise, with no payload and no flag but ACK, ECE and CWR
};

enum class Protocol : std::uint8_t {
    hop_by_hop = 0,
    icmp = 1,
    tcp = 6,
    udp = 17,
    dccp = 33,
    routing = 43,
    fragment = 44,
    esp = 50,
    authentication = 51,
    icmpv6 = 58,
    destination_options = 60,
    sctp = 132,
    udp_lite = 136,
};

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

/// There are no bit-fields, which keep g++ from building a descriptor in registers and cost a fifth of the
/// speed.
struct alignas(64) Packet {
    static constexpr std::uint32_t host_is_its_address = 0;

    [[nodiscard]] std::uint8_t* network_header() const { return frame + network_offset; }
    [[nodiscard]] std::uint8_t* transport_header() const { return frame + transport_offset; }
    [[nodiscard]] bool is_ip() const { return network != Network::other; }
    [[nodiscard]] bool has_tcp_header() const { return kind >= Kind::tcp; }
    [[nodiscard]] bool ecn_capable() const { return ecn_of(arriving_class) != Ecn::not_capable; }
    [[nodiscard]] bool is_marked() const { return ecn_of(leaving_class) != ecn_of(arriving_class); }

    /// An aggregate of over 370 kB is charged as 255 longer segments.
    void set_segments(unsigned count) { segments = static_cast<std::uint8_t>(std::min(count, 255U)); }
    void mark_congestion() { leaving_class = traffic_class(dscp_of(leaving_class), Ecn::congestion); }

    /// The labels of a packet that no classifier has seen.
    [[gnu::always_inline]] void set_default_labels() {
        lan_host = host_is_its_address;
        tin_dscp = dscp_of(arriving_class);
        leaving_class = arriving_class;
    }

    // Written by the parser.
    std::uint8_t* frame = nullptr;
    std::uint32_t frame_length = 0;      ///< on the wire, without the FCS
    std::uint32_t network_length = 0;    ///< of the IP packet, or else of whatever follows the link headers
    std::uint32_t flow_hash = 0;         ///< of the addresses, protocol and ports
    std::uint32_t source_key = 0;        ///< an IPv4 address itself, or the hash of an IPv6 one
    std::uint32_t destination_key = 0;   ///< likewise
    std::uint16_t transport_offset = 0;  ///< nonzero only if the first 8 bytes there can be read
    std::uint8_t network_offset = 0;
    Network network = Network::other;
    Protocol protocol{};
    Kind kind = Kind::ordinary;
    TrafficClass arriving_class{};
    std::uint8_t segments = 1;  ///< more than 1 in a TCP aggregate that stays whole

    // Written by the classifier. These are the packet's labels.
    std::uint32_t lan_host = host_is_its_address;  ///< or else a key for its NAT mapping's or MAC's host
    std::uint8_t tin_dscp = 0;                     ///< chooses the tin, and is never written to the frame
    TrafficClass leaving_class{};                  ///< written to the frame as it leaves; the AQM marks it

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
