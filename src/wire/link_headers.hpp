// Steps over the headers that lie between Ethernet's and an IP packet, or another frame: VLAN tags, PPPoE,
// MPLS and MAC in MAC.
#pragma once

#include "cakewire/wire/ip_reader.hpp"

namespace cakewire::wire {

/// What follows some headers, and where.
struct Payload {
    std::uint16_t type;  ///< an EtherType
    std::uint32_t offset;
    ip_reader::Wrapping wrapping{};
    Kind kind = Kind::not_ip;  ///< if it is not IP
    /// The headers hold a sequence number, which counts the packets that have this wrapping. Their far end
    /// may discard what comes out of order (RFC 2890, 2.2), so they must stay one flow (RFC 2983, 4.1).
    bool is_numbered = false;
    std::uint8_t control_word_bytes = 0;  ///< of a pseudowire, just before `offset`
};

/// Each takes `end`, where the frame or packet that holds the headers ends, however much of it can be read.
/// `at` is just after the field that gives this `type`.
Payload unwrap_link_headers(ip_reader::Cursor at, std::uint16_t type, ip_reader::Wrapping wrapping,
                            std::uint32_t end);
/// `at` is at an Ethernet header, which must be whole.
Payload unwrap_ethernet(ip_reader::Cursor at, ip_reader::Wrapping wrapping, std::uint32_t end);
/// `at` is at PPP's protocol field.
Payload unwrap_ppp(ip_reader::Cursor at, ip_reader::Wrapping wrapping, std::uint32_t end);

}  // namespace cakewire::wire
