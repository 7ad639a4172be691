// What an lcore writes down about one sampled packet. Everything that the control thread knows of flows,
// hosts, delays and round trips is worked out from these records, off the packet core.
#pragma once

#include "cakewire/wire/flow_key.hpp"
#include "cakewire/wire/mac.hpp"
#include "cakewire/wire/tcp.hpp"

namespace cakewire::sense {

/// The fields by which a packet can be paired with its answer, to time a round trip.
struct RttFields {
    enum class Kind : std::uint8_t { none, tcp, echo_request, echo_reply, quic_handshake, quic_spin };

    static RttFields of(const wire::Packet& packet);

    [[nodiscard]] bool has_flag(unsigned tcp_flag) const { return (flags & tcp_flag) != 0; }

    Kind kind = Kind::none;
    std::uint32_t number = 0;  ///< TCP's sequence number, an echo's identifier and sequence, or the spin bit

    // For TCP alone.
    std::uint32_t acknowledged = 0;
    std::uint32_t payload_bytes = 0;
    std::optional<wire::TcpTimestamps> timestamps{};
    std::uint8_t flags = 0;
    bool has_sack = false;
};

struct PacketRecord {
    enum class Event : std::uint8_t { queued, sent, dropped };

    static PacketRecord of(const wire::Packet& packet, Direction going, Event event, std::uint32_t weight,
                           Instant now);

    [[nodiscard]] Duration sojourn() const { return time - arrived; }

    Event event = Event::sent;
    std::uint32_t weight = 1;  ///< how many packets this one stands for
    Instant time;              ///< of the event
    Instant arrived;

    wire::FlowKey flow;
    std::uint32_t flow_hash = 0;
    wire::HostKeys address_keys{};
    std::uint32_t frame_length = 0;
    wire::SubscriberId subscriber = wire::nobody;
    wire::Mac lan_mac{};
    std::uint8_t dscp = 0;  ///< as it arrived
    std::uint8_t hop_limit = 0;
    std::uint8_t tin = 0;
    bool marked = false;
    wire::Kind kind = wire::Kind::ordinary;
    RttFields rtt{};  ///< left out when the event is `queued`
};

}  // namespace cakewire::sense
