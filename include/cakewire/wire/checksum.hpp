// The Internet checksum (RFC 1071).
#pragma once

#include <span>

#include "cakewire/wire/packet.hpp"

namespace cakewire::wire {

/// The value for a checksum field, over `bytes` and a sum carried in. The result is zero if `bytes` already
/// hold a correct checksum.
std::uint16_t checksum(std::span<const std::uint8_t> bytes, std::uint32_t carried = 0);

/// The sum of the pseudo-header for a packet that has a transport offset, for carrying into checksum().
std::uint16_t pseudo_header_sum(const Packet& packet);

/// checksum() of the TCP or UDP part of a packet that is all in memory, with its pseudo-header.
std::uint16_t transport_checksum(const Packet& packet);

/// Whether a TCP packet that is all in memory has only its pseudo-header's sum in the checksum
/// field. A virtual peer with checksum offload sends those, so that ping works and TCP does not.
bool has_unfinished_checksum(const Packet& packet);

/// Whether the checksum of a TCP packet that is all in memory is neither right, nor left for an offload to
/// finish. Linux leaves the pseudo-header's sum in the field, Windows that sum without the length, and some
/// drivers zero.
bool has_bad_tcp_checksum(const Packet& packet);
/// Likewise. An offload is left a zero.
bool has_bad_ipv4_checksum(const std::uint8_t* ip);

void set_ipv4_checksum(std::uint8_t* ip);

}  // namespace cakewire::wire
