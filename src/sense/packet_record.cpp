#include "cakewire/sense/packet_record.hpp"

namespace cakewire::sense {
namespace {

using Kind = RttFields::Kind;

RttFields tcp_fields(const wire::Packet& packet) {
    if (!packet.has_tcp_header()) return {};
    const wire::TcpHeader tcp{packet};
    if ((tcp.flags() & wire::tcp_flag::rst) != 0) return {};
    const wire::TcpOptions options = tcp.options();
    return {.kind = Kind::tcp,
            .number = tcp.sequence(),
            .acknowledged = tcp.acknowledgement(),
            .payload_bytes = wire::tcp_payload_bytes(packet),
            .timestamps = options.timestamps,
            .flags = static_cast<std::uint8_t>(tcp.flags()),
            .has_sack = options.sack_count != 0};
}

RttFields echo_fields(const wire::Packet& packet, std::uint8_t request_type, std::uint8_t reply_type) {
    const std::uint8_t* header = packet.transport_header();
    const std::uint8_t type = header[wire::icmp::type];
    if (type != request_type && type != reply_type) return {};
    return {.kind = type == request_type ? Kind::echo_request : Kind::echo_reply,
            .number = wire::load32(header + wire::icmp::identifier_and_sequence)};
}

// RFC 9000, 17.2 and 17.3; RFC 9369 for the second version.
RttFields quic_fields(const wire::Packet& packet) {
    constexpr unsigned long_header_bit = 0x80;
    constexpr unsigned fixed_bit = 0x40;
    constexpr unsigned spin_bit = 0x20;
    constexpr std::uint32_t version_field = 1;
    constexpr std::uint32_t version_1 = 1;
    constexpr std::uint32_t version_2 = 0x6b3343cf;
    constexpr std::uint32_t shortest_packet_bytes = 21;
    constexpr std::uint32_t surely_in_first_buffer = 1024;

    const std::uint32_t start = packet.transport_offset + wire::udp_header_bytes;
    const bool is_readable = packet.kind == wire::Kind::ordinary && start <= surely_in_first_buffer &&
                             start + shortest_packet_bytes <= packet.network_offset + packet.network_length();
    if (!is_readable) return {};
    const std::uint8_t* quic = packet.frame + start;
    if ((quic[0] & long_header_bit) != 0) {
        const std::uint32_t version = wire::load32(quic + version_field);
        if (version != version_1 && version != version_2) return {};
        return {.kind = Kind::quic_handshake};
    }
    if ((quic[0] & fixed_bit) == 0) return {};
    return {.kind = Kind::quic_spin, .number = (quic[0] & spin_bit) != 0 ? 1U : 0U};
}

}  // namespace

RttFields RttFields::of(const wire::Packet& packet) {
    if (packet.transport_offset == 0) return {};
    switch (packet.protocol) {
        case wire::Protocol::tcp: return tcp_fields(packet);
        case wire::Protocol::udp: return quic_fields(packet);
        case wire::Protocol::icmp:
            return echo_fields(packet, wire::icmp::echo_request, wire::icmp::echo_reply);
        case wire::Protocol::icmpv6:
            return echo_fields(packet, wire::icmp::v6_echo_request, wire::icmp::v6_echo_reply);
        default: return {};
    }
}

PacketRecord PacketRecord::of(const wire::Packet& packet, Direction going, Event event, std::uint32_t weight,
                              Instant now) {
    PacketRecord record{.event = event,
                        .weight = weight,
                        .time = now,
                        .arrived = event == Event::queued ? now : packet.arrival,
                        .flow = wire::FlowKey::of(packet),
                        .flow_hash = packet.flow_hash,
                        .address_keys = {packet.source_key, packet.destination_key},
                        .frame_length = packet.frame_length,
                        .subscriber = packet.subscriber(),
                        .dscp = wire::dscp_of(packet.arriving_class),
                        .tin = packet.tin,
                        .marked = packet.is_marked(),
                        .kind = packet.kind};
    if (!packet.is_ip()) return record;
    record.hop_limit = wire::hop_limit_of(packet);
    record.lan_mac = wire::lan_mac(packet, going);
    if (event != Event::queued) record.rtt = RttFields::of(packet);
    return record;
}

}  // namespace cakewire::sense
