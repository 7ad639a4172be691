// The addresses of a frame and of all that it carries, from the outside in, to tell whose it is.
//
// A descriptor has room for only the outermost and the innermost IP header, so this reads the frame again. It
// also looks into what the parser leaves as one flow: a tunnel that numbers its packets, an inner frame that
// is not IP, and the first fragment of a tunnel's packet.
#pragma once

#include "cakewire/wire/flow_key.hpp"
#include "cakewire/wire/mac.hpp"
#include "cakewire/wire/parser.hpp"

namespace cakewire::wire {

/// Whether the packet may be upkeep, or a tunnel.
inline bool needs_a_closer_look(const Packet& packet) {
    return packet.transport_offset != 0 &&
           !ip_reader::is_everyday_transport(packet.protocol, packet.transport_header(),
                                             hop_limit_field(packet));
}

/// An Ethernet header, an IP header, or the one with the other as its payload.
struct Layer {
    /// Of a packet that is not tunnelled.
    static Layer outside_of(const Packet& packet) {
        return {packet.outer_offset < ethernet_header_bytes ? nullptr : packet.frame, packet.outer_header(),
                packet.is_ip()};
    }

    // These two need an Ethernet header.
    [[nodiscard]] Mac lan_mac(Direction going) const {
        return Mac::at(ethernet + (going == Direction::up ? ethernet::source : ethernet::destination));
    }
    [[nodiscard]] Circuit circuit() const { return Circuit::of(ethernet, payload); }

    /// The payload must be IP.
    [[nodiscard]] Address lan_address(Direction going) const {
        const bool is_up = going == Direction::up;
        if (ip_version(payload) == 4)
            return Address::from_bytes(
                {payload + (is_up ? ipv4::source : ipv4::destination), ipv4::address_bytes});
        return Address::from_bytes(
            {payload + (is_up ? ipv6::source : ipv6::destination), ipv6::address_bytes});
    }

    const std::uint8_t* ethernet = nullptr;  ///< null in a tunnel that carries bare IP
    const std::uint8_t* payload = nullptr;
    bool is_ip = false;
    bool is_later_fragment = false;
    std::uint64_t datagram = 0;  ///< the same in all fragments of one IP packet; zero if this is no fragment
};

class Layers {
public:
    /// False if the packet surely has one layer, and is no fragment.
    static bool are_worth_reading(const Packet& packet) {
        return packet.is_tunnelled() || (packet.kind == Kind::ordinary &&
                                         (packet.transport_offset == 0 || needs_a_closer_look(packet)));
    }

    explicit Layers(const Packet& packet);

    /// The outermost first.
    [[nodiscard]] std::span<const Layer> all() const { return {layers_.data(), count_}; }

private:
    /// Besides the outside and each tunnel, there may be a pseudowire.
    std::array<Layer, Parser::most_tunnels + 2> layers_;
    std::size_t count_ = 0;
};

}  // namespace cakewire::wire
