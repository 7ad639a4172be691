// Steps over IPv6's extension headers.
#pragma once

#include "cakewire/wire/parser.hpp"

namespace cakewire::wire {

enum class AfterExtensions : std::uint8_t { transport_header, fragment_header, unreadable };

/// Moves `at` to the header that the result names, of which 8 bytes can be read. Sets `protocol` to that of
/// the transport header, or of the fragment's data.
inline AfterExtensions skip_extension_headers(ip_reader::Cursor& at, Protocol& protocol) {
    for (unsigned count = 0;
         count <= Parser::most_extension_headers && at.has(ipv6_extension::shortest_bytes); ++count) {
        const std::uint8_t* header = at.here();
        switch (protocol) {
            case Protocol::hop_by_hop:
            case Protocol::routing:
            case Protocol::destination_options: at.offset += (header[ipv6_extension::length] + 1U) * 8; break;
            // RFC 4302, 2.2: this header alone counts its length in 4-byte words.
            case Protocol::authentication: at.offset += (header[ipv6_extension::length] + 2U) * 4; break;
            case Protocol::fragment:
                protocol = Protocol{header[ipv6_extension::next_header]};
                return AfterExtensions::fragment_header;
            default: return AfterExtensions::transport_header;
        }
        protocol = Protocol{header[ipv6_extension::next_header]};
    }
    return AfterExtensions::unreadable;
}

}  // namespace cakewire::wire
