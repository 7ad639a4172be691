// Steps over a tunnel's own headers: those of IP in IP of any versions, GRE, EoIP, EtherIP, VXLAN, Geneve,
// L2TP and GTP-U, and of Ethernet or MPLS in IP.
#pragma once

#include <optional>

#include "link_headers.hpp"

namespace cakewire::wire {

/// `at` is the transport header of a packet that ends at `end`, and 8 bytes must be readable there. The
/// result's wrapping is `wrapping`, with the tunnel's key. Returns nothing if there is no tunnel to follow.
std::optional<Payload> unwrap_tunnel(Protocol protocol, ip_reader::Cursor at, ip_reader::Wrapping wrapping,
                                     std::uint32_t end);

}  // namespace cakewire::wire
