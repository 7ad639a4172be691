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

inline Frame in_eoip(const Bytes& frame) {
    return Frame{47}.from(70).to(70).payload(Bytes{0x20, 1, 0x64, 0} + big_endian(frame.size(), 2) +
                                             Bytes{7, 0} + frame);
}

/// Ethernet over MPLS, under two labels.
inline Bytes in_pseudowire(const Bytes& frame, const Bytes& control_word = Bytes(4)) {
    return ethernet(0x8847, Bytes{0, 6, 0x40, 64, 0, 12, 0x81, 64} + control_word + frame);
}

inline Bytes in_mac(const Bytes& frame) { return ethernet(0x88e7, Bytes{0, 0, 1, 2} + frame); }

/// The frame with these VLAN tags added, the outermost first.
inline Bytes tagged(const std::vector<unsigned>& vlans, Bytes frame) {
    Bytes tags;
    for (const unsigned vlan : vlans) tags = tags + Bytes{0x81, 0} + big_endian(vlan, 2);
    frame.insert(frame.begin() + 12, tags.begin(), tags.end());
    return frame;
}

using Tunnels = std::map<std::string, std::function<Frame(const Frame&)>>;

inline Tunnels operators_tunnels() {
    return {{"EoIP", [](const Frame& inner) { return in_eoip(inner); }},
            {"PPPoE in EoIP", [](const Frame& inner) { return in_eoip(inner.inside({Layer::pppoe})); }},
            {"EoIPv6",
             [](const Frame& inner) {
                 return Frame{97}.ipv6().payload(Bytes{0x13, 7} + inner);
             }},
            {"Ethernet in IPv6", [](const Frame& inner) { return Frame{143}.ipv6().payload(inner); }},
            {"a pseudowire in UDP",
             [](const Frame& inner) {
                 return udp().to_port(6635).payload(Bytes{0, 1, 1, 64} + Bytes(4) + inner);
             }},
            {"MPLS in IP",
             [](const Frame& inner) {
                 return Frame{137}.payload(Bytes{0, 1, 1, 64} + inner.ip_packet());
             }},
            {"GRE in UDP",
             [](const Frame& inner) {
                 return udp().to_port(4754).payload(Bytes{0, 0, 0x65, 0x58} + inner);
             }},
            {"Geneve with an option",
             [](const Frame& inner) {
                 return udp().to_port(6081).payload(Bytes{1, 0, 0x65, 0x58, 0, 0, 9, 0, 1, 2, 3, 0} + inner);
             }},
            {"GTP-U with an extension", [](const Frame& inner) {
                 const Bytes header{0x34, 0xff, 0, 0, 0, 0, 0, 9, 0, 0, 0, 0x85, 1, 0x10, 1, 0};
                 return udp().to_port(2152).payload(header + inner.ip_packet());
             }}};
}

/// Each gives the outer packet, to which a test may add a DSCP or link headers.
inline Tunnels tunnels() {
    const Bytes encapsulation_limit{4, 1, 4, 1, 1, 0};
    Tunnels all{
        {"in IPv4", in_ip},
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
    all.merge(operators_tunnels());
    return all;
}

}  // namespace cakewire::testing
