#include "cakewire/sense/sighting.hpp"

#include "cakewire/wire/headers.hpp"

namespace cakewire::sense {
namespace {

using Kind = Sighting::Kind;

bool read_tcp(Sighting& sighting, const wire::Packet& packet) {
    const wire::TcpHeader tcp{packet};
    const wire::TcpOptions options = tcp.options();
    sighting.number = tcp.sequence();
    sighting.acknowledged = tcp.acknowledgement();
    sighting.payload_bytes = wire::tcp_payload_bytes(packet);
    sighting.timestamps = options.timestamps;
    sighting.flags = static_cast<std::uint8_t>(tcp.flags());
    sighting.has_sack = options.sack_count != 0;
    return (tcp.flags() & wire::tcp_flag::rst) == 0;
}

bool read_echo(Sighting& sighting, const std::uint8_t* icmp, std::uint8_t request, std::uint8_t reply) {
    sighting.kind = icmp[0] == request ? Kind::echo_request : Kind::echo_reply;
    sighting.number = wire::load32(icmp + 4);
    return icmp[0] == request || icmp[0] == reply;
}

// RFC 9000, 17.2 and 17.3; RFC 9369 for the second version.
bool read_quic(Sighting& sighting, const wire::Packet& packet) {
    constexpr std::uint32_t shortest_quic_bytes = 21;
    constexpr std::uint32_t surely_in_first_buffer = 1024;
    const std::uint32_t start = packet.transport_offset + wire::udp_header_bytes;
    if (packet.kind != wire::Kind::ordinary || start > surely_in_first_buffer ||
        start + shortest_quic_bytes > packet.network_offset + packet.network_length)
        return false;
    const std::uint8_t* quic = packet.frame + start;
    if ((quic[0] & 0x80U) != 0) {
        sighting.kind = Kind::quic_handshake;
        return wire::load32(quic + 1) == 1 || wire::load32(quic + 1) == 0x6b3343cf;
    }
    sighting.kind = Kind::quic_spin;
    sighting.number = quic[0] >> 5U & 1U;
    return (quic[0] & 0x40U) != 0;
}

bool read_clues(Sighting& sighting, const wire::Packet& packet) {
    if (packet.transport_offset == 0) return false;
    const std::uint8_t* transport = packet.transport_header();
    switch (packet.protocol) {
        case wire::Protocol::tcp: return packet.has_tcp_header() && read_tcp(sighting, packet);
        case wire::Protocol::udp: return read_quic(sighting, packet);
        case wire::Protocol::icmp: return read_echo(sighting, transport, 8, 0);
        case wire::Protocol::icmpv6: return read_echo(sighting, transport, 128, 129);
        default: return false;
    }
}

}  // namespace

std::optional<Sighting> Sighting::of(const wire::Packet& packet, bool sent, Instant now) {
    Sighting sighting{.arrived = packet.arrival, .gone = now, .flow = {}, .sent = sent};
    if (!read_clues(sighting, packet)) return std::nullopt;
    sighting.flow = wire::FlowKey::of(packet);
    return sighting;
}

}  // namespace cakewire::sense
