// The descriptor: all that the packet path knows of a frame, in one cache line.
// The parser fills it once. Whoever supplied the frame owns both, and gets them back sent or dropped.
#pragma once

#include <cstdint>

#include "cakewire/base/intrusive_queue.hpp"
#include "cakewire/base/units.hpp"

namespace cakewire::wire {

enum class Network : std::uint8_t { other, ipv4, ipv6 };

enum class Kind : std::uint8_t {
    ordinary,
    upkeep,    ///< keeps the link alive: PPP control, ARP, neighbour discovery, DHCP, LACP, STP, LLDP
    tcp,       ///< its whole TCP header can be read
    pure_ack,  ///< likewise, and it has no payload and no flag but ACK, ECE and CWR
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

enum class Ecn : std::uint8_t { not_capable, ect1, ect0, congestion };

/// IPv4's type of service, or IPv6's traffic class.
enum class TrafficClass : std::uint8_t {};

constexpr unsigned dscp_of(TrafficClass value) { return static_cast<unsigned>(value) >> 2U; }
constexpr Ecn ecn_of(TrafficClass value) { return static_cast<Ecn>(static_cast<unsigned>(value) & 3U); }
constexpr TrafficClass traffic_class(unsigned dscp, Ecn ecn) {
    return static_cast<TrafficClass>(dscp << 2U | static_cast<unsigned>(ecn));
}

/// What is true of few packets. They are not bit-fields, which keep g++ from building a descriptor in
/// registers, and cost a fifth of the speed.
enum class Oddity : std::uint8_t {
    cut_short = 1,      ///< a capture holds only its headers
    class_is_lent = 2,  ///< its leaving DSCP only chooses its tin, and is not written
};

struct alignas(64) Packet {
    Packet* next = nullptr;
    Packet* previous = nullptr;
    std::uint8_t* frame = nullptr;
    Instant arrival;

    std::uint32_t flow_hash = 0;        ///< of the addresses, protocol and ports
    std::uint32_t source_key = 0;       ///< an IPv4 address itself, or the hash of an IPv6 one
    std::uint32_t destination_key = 0;  ///< likewise
    std::uint32_t frame_length = 0;     ///< on the wire, without the FCS
    std::uint32_t network_length = 0;   ///< of the IP packet, or else of whatever follows the link headers

    std::uint16_t transport_offset = 0;  ///< nonzero only if the first 8 bytes there can be read
    std::uint8_t segments = 1;           ///< more than 1 in a TCP aggregate that stays whole
    std::uint8_t oddities = 0;
    std::uint8_t network_offset = 0;
    Network network = Network::other;
    Protocol protocol{};
    Kind kind = Kind::ordinary;
    TrafficClass arriving_class{};
    TrafficClass leaving_class{};  ///< written to the frame as it leaves, if it differs

    std::uint8_t tin = 0;  ///< the discipline's class for it
    bool guest = false;    ///< it waits in a queue that another flow owns

    [[nodiscard]] std::uint8_t* network_header() const { return frame + network_offset; }
    [[nodiscard]] std::uint8_t* transport_header() const { return frame + transport_offset; }
    [[nodiscard]] bool is_ip() const { return network != Network::other; }
    [[nodiscard]] bool has_tcp_header() const { return kind >= Kind::tcp; }
    [[nodiscard]] bool ecn_capable() const { return ecn_of(arriving_class) != Ecn::not_capable; }
    [[nodiscard]] bool has(Oddity oddity) const { return (oddities & static_cast<unsigned>(oddity)) != 0; }
    void set(Oddity oddity, bool holds) {
        if (has(oddity) != holds) oddities ^= static_cast<std::uint8_t>(oddity);
    }
    /// An aggregate of over 370 kB is charged as 255 longer segments.
    void set_segments(unsigned count) { segments = static_cast<std::uint8_t>(count < 255 ? count : 255); }
    void mark_congestion() { leaving_class = traffic_class(dscp_of(leaving_class), Ecn::congestion); }
};
static_assert(sizeof(Packet) == 64);

using PacketList = IntrusiveQueue<Packet>;

}  // namespace cakewire::wire
