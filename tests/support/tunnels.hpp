// Puts a packet inside each kind of tunnel that is followed.
#pragma once

#include <functional>
#include <map>
#include <string>

#include "frames.hpp"

namespace cakewire::testing {

inline Frame in_ip(const Frame& inner) {
    return Frame{static_cast<std::uint8_t>(inner.ether_type() == 0x0800 ? 4 : 41)}.from(70).to(70).payload(
        inner.ip_packet());
}

inline Frame in_gre(const Frame& inner, unsigned flags = 0, const Bytes& fields = {}) {
    const Bytes header = big_endian(flags, 2) + big_endian(inner.ether_type(), 2) + fields;
    return Frame{47}.from(70).to(70).payload(header + inner.ip_packet());
}

inline Frame in_vxlan(const Frame& inner, unsigned network = 9) {
    const Bytes header = Bytes{8, 0, 0, 0} + big_endian(network << 8U, 4);
    return udp().from(70).to(70).to_port(4789).payload(header + inner.padded_to(60));
}

/// `header` ends where PPP's protocol field starts.
inline Frame in_l2tp(const Frame& inner, const Bytes& header = {0, 2, 0, 1, 0, 1, 0xff, 3}) {
    const Bytes protocol = big_endian(inner.ether_type() == 0x0800 ? 0x21 : 0x57, 2);
    return udp().from(70).to(70).to_port(1701).payload(header + protocol + inner.ip_packet());
}

/// Each gives the outer packet, to which a test may add a DSCP or link headers.
inline std::map<std::string, std::function<Frame(const Frame&)>> tunnels() {
    const Bytes encapsulation_limit{4, 1, 4, 1, 1, 0};
    return {{"in IPv4", in_ip},
            {"in IPv6", [](const Frame& inner) { return in_ip(inner).ipv6(); }},
            {"in IPv6 with options, in PPPoE",
             [=](const Frame& inner) {
                 const Bytes next_header = big_endian(inner.ether_type() == 0x0800 ? 4 : 41, 1);
                 return in_ip(inner)
                     .ipv6()
                     .ip_options(next_header + Bytes{0} + encapsulation_limit, 60)
                     .inside({Layer::vlan, Layer::pppoe});
             }},
            {"GRE", [](const Frame& inner) { return in_gre(inner); }},
            {"GRE with a checksum and a key",
             [](const Frame& inner) { return in_gre(inner, 0xa000, Bytes(8, 5)).ipv6(); }},
            {"tagged Ethernet in GRE",
             [](const Frame& inner) {
                 return Frame{47}.payload(Bytes{0x20, 0, 0x65, 0x58, 0, 0, 0, 1} +
                                          inner.inside({Layer::vlan}).padded_to(64));
             }},
            {"EtherIP",
             [](const Frame& inner) {
                 return Frame{97}.ipv6().payload(Bytes{0x30, 0} + inner);
             }},
            {"VXLAN", [](const Frame& inner) { return in_vxlan(inner); }},
            {"L2TP", [](const Frame& inner) { return in_l2tp(inner); }},
            {"L2TP from the server, with a length and an offset",
             [](const Frame& inner) {
                 return in_l2tp(inner, {0x42, 2, 0, 0, 0, 1, 0, 1, 0, 2, 0, 0}).port(1701).to_port(40'000);
             }},
            {"GRE in DS-Lite", [](const Frame& inner) { return in_ip(in_gre(inner)).ipv6(); }}};
}

}  // namespace cakewire::testing
