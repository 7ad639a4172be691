// Sends and records streams. Either end does both.
#pragma once

#include <array>
#include <optional>

#include "channel.hpp"

namespace cakewire::probe {

/// The start of every datagram, little-endian. A knock is a datagram with which the client opens its NAT and
/// asks the server for a cookie.
struct DatagramHeader {
    std::uint64_t session = 0;
    std::int64_t value = 0;  ///< the time of sending; in the reply to a knock, the cookie
    std::uint32_t number = 0;
    std::uint16_t stream = 0;  ///< zero in a knock and its reply
    std::uint16_t flow = 0;    ///< 0 for the stream itself, and 1 for the sparse one
};

struct Datagram {
    DatagramHeader header;
    Endpoint from;
    Instant arrived;  ///< from the kernel's timestamp
    bool marked = false;
};

/// Where a flow's datagrams leave from and go to.
struct Route {
    const os::Descriptor* socket = nullptr;
    Endpoint to;
};
using Routes = std::array<Route, 2>;

os::Descriptor open_datagram_socket(int family);
void send_datagram(const Route& route, const DatagramHeader& header,
                   std::uint32_t ip_bytes = small_packet_bytes);
/// Returns nothing if no datagram is waiting. Datagrams of other sessions are skipped.
std::optional<Datagram> receive_datagram(const os::Descriptor& socket, std::uint64_t session);

/// Sends no faster than `max_rate`, stops if the peer hangs up, and then tells the peer how long the sending
/// took.
Duration send_stream(const Routes& routes, Channel& channel, DatagramHeader header, const StreamPlan& plan,
                     Rate max_rate);
/// Records until the sender has said that it is done, and every packet has arrived or the line has fallen
/// silent.
Recording record_stream(const Routes& routes, Channel& channel, DatagramHeader header,
                        const StreamPlan& plan);

}  // namespace cakewire::probe
