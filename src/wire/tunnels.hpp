// Steps over a tunnel's own headers: those of IP in IP of any versions, GRE, EtherIP, VXLAN and L2TP.
//
// A tunnel that numbers its packets is left shut. Its far end may discard what comes out of order (RFC 2890,
// 2.2), so it must stay one flow (RFC 2983, 4.1).
#pragma once

#include <optional>

#include "link_headers.hpp"

namespace cakewire::wire {

/// `at` is the packet's transport header, and ends with the packet at the latest. The result's wrapping is
/// `wrapping`, with the tunnel's key and any inner link headers. Returns nothing if there is no tunnel to
/// follow.
std::optional<Payload> unwrap_tunnel(const Packet& packet, ip_reader::Cursor at,
                                     ip_reader::Wrapping wrapping);

}  // namespace cakewire::wire
