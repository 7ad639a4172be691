#include "cakewire/wire/layers.hpp"

#include "ipv6_extensions.hpp"
#include "tunnels.hpp"

namespace cakewire::wire {
namespace {

using ip_reader::Cursor;

/// How much of the frame the descriptor shows to be at hand.
std::uint32_t readable_bytes_of(const Packet& packet) {
    const bool has_all_headers = packet.is_ip() ? packet.kind == Kind::ordinary : packet.is_tunnelled();
    if (has_all_headers) return std::min(packet.frame_length, Parser::most_header_bytes);
    if (packet.transport_offset != 0) return packet.transport_offset + udp_header_bytes;
    if (!packet.is_ip()) return packet.network_offset;
    return packet.network_offset + (packet.network == Network::ipv4 ? ipv4_header_bytes : ipv6_header_bytes);
}

bool starts_ip_header(Cursor at, std::uint16_t type) {
    if (type == ether_type::ipv4) return at.has(ipv4_header_bytes) && ip_version(at.here()) == 4;
    return type == ether_type::ipv6 && at.has(ipv6_header_bytes) && ip_version(at.here()) == 6;
}

std::uint64_t datagram_of(std::span<const std::uint8_t> both_addresses, std::uint32_t identification) {
    std::uint64_t digest = mix_bits(identification);
    for (std::size_t at = 0; at < both_addresses.size(); at += sizeof digest)
        digest = mix_bits(digest ^ load_raw<std::uint64_t>(&both_addresses[at]));
    return digest | 1U;
}

/// What an IP packet carries, or would if it were whole.
struct IpPayload {
    Protocol protocol;
    Cursor at;
    std::uint32_t end;
};

/// These two also note in the layer whether the packet is a fragment.
IpPayload payload_of_ipv4(Cursor at, Layer& layer) {
    const std::uint8_t* ip = at.here();
    if (ip_reader::is_fragment(ip)) {
        layer.datagram =
            datagram_of({ip + ipv4::source, 2 * ipv4::address_bytes}, load16(ip + ipv4::identification));
        layer.is_later_fragment = (load16(ip + ipv4::flags_and_offset) & ipv4::fragment_offset_mask) != 0;
    }
    return {Protocol{ip[ipv4::protocol]}, at.after(ipv4::header_length(ip)),
            at.offset + load16(ip + ipv4::total_length)};
}

IpPayload payload_of_ipv6(Cursor at, Layer& layer) {
    const std::uint8_t* ip = at.here();
    IpPayload payload{Protocol{ip[ipv6::next_header]}, at.after(ipv6_header_bytes),
                      at.offset + ipv6_header_bytes + load16(ip + ipv6::payload_length)};
    if (skip_extension_headers(payload.at, payload.protocol) != AfterExtensions::fragment_header)
        return payload;
    const std::uint8_t* fragment = payload.at.here();
    layer.datagram = datagram_of({ip + ipv6::source, 2 * ipv6::address_bytes},
                                 load32(fragment + ipv6_extension::fragment_identification));
    layer.is_later_fragment =
        (load16(fragment + ipv6_extension::fragment_offset) & ipv6_extension::fragment_offset_mask) != 0;
    payload.at.offset += ipv6_extension::shortest_bytes;
    return payload;
}

}  // namespace

Layers::Layers(const Packet& packet) {
    Cursor at{packet.frame, 0, readable_bytes_of(packet)};
    std::uint16_t type = ether_type::ethernet;
    std::uint32_t end = packet.frame_length;
    const auto step_to = [&](const Payload& payload) {
        type = payload.type;
        at.offset = std::min(payload.offset, at.end);
    };
    while (count_ < layers_.size()) {
        Layer& layer = layers_[count_];
        if (type == ether_type::ethernet && at.has(ethernet_header_bytes)) {
            layer.ethernet = at.here();
            step_to(unwrap_ethernet(at, {}, end));
        }
        layer.payload = at.here();
        layer.is_ip = starts_ip_header(at, type);
        if (layer.ethernet == nullptr && !layer.is_ip) return;
        ++count_;
        if (!layer.is_ip) continue;

        const IpPayload carried =
            type == ether_type::ipv4 ? payload_of_ipv4(at, layer) : payload_of_ipv6(at, layer);
        if (layer.is_later_fragment || !carried.at.has(udp_header_bytes)) return;
        end = carried.end;
        const std::optional<Payload> inner = unwrap_tunnel(carried.protocol, carried.at, {}, end);
        if (!inner) return;
        step_to(*inner);
    }
}

}  // namespace cakewire::wire
