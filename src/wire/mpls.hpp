// Steps over MPLS labels, and works out what follows them: IP, or the Ethernet frame of a pseudowire.
#pragma once

#include "link_headers.hpp"

namespace cakewire::wire {

/// `at` is at the first label. For `end`, see unwrap_link_headers().
Payload unwrap_mpls(ip_reader::Cursor at, ip_reader::Wrapping wrapping, std::uint32_t end);

}  // namespace cakewire::wire
