#include "datagrams.hpp"

#include <poll.h>
#include <sys/prctl.h>

#include <cstring>

#include "cakewire/os/clock.hpp"

namespace cakewire::probe {
namespace {

// The IP and UDP headers before a datagram's payload.
constexpr std::uint32_t ipv4_udp_header_bytes = 20 + 8;
constexpr std::uint32_t ipv6_udp_header_bytes = 40 + 8;
// The ECN field, which is the low two bits of the traffic class (RFC 3168).
constexpr int ect0 = 0b10;
constexpr unsigned congestion_experienced = 0b11;

/// The kernel stamps arrivals by this clock.
Instant wall_time() { return Instant{std::chrono::system_clock::now().time_since_epoch()}; }

void set_ecn(const os::Descriptor& socket, bool capable) {
    set_option(socket, IPPROTO_IP, IP_TOS, capable ? ect0 : 0);
    set_option(socket, IPPROTO_IPV6, IPV6_TCLASS, capable ? ect0 : 0);
}

/// Reads the traffic class and the timestamp from the message's ancillary data.
void read_ancillary_data(msghdr& message, Datagram& datagram) {
    for (cmsghdr* item = CMSG_FIRSTHDR(&message); item != nullptr; item = CMSG_NXTHDR(&message, item)) {
        if (item->cmsg_level != SOL_SOCKET) {
            datagram.marked = (*CMSG_DATA(item) & congestion_experienced) == congestion_experienced;
            continue;
        }
        timespec stamp{};
        std::memcpy(&stamp, CMSG_DATA(item), sizeof stamp);
        datagram.arrived = Instant{std::chrono::seconds{stamp.tv_sec} + Duration{stamp.tv_nsec}};
    }
}

void wait_until(Instant time, const Channel& channel) {
    const Duration wait = time - os::now();
    if (wait <= 0ns) return;
    pollfd watch{channel.socket().get(), POLLRDHUP, 0};
    const timespec timeout = os::to_timespec(wait);
    if (::ppoll(&watch, 1, &timeout, nullptr) > 0) throw std::runtime_error{"the other end has gone"};
}

}  // namespace

os::Descriptor open_datagram_socket(int family) {
    os::Descriptor socket = open_socket(family, SOCK_DGRAM);
    os::checked(socket.get(), "cannot open a UDP socket");
    set_option(socket, SOL_SOCKET, SO_TIMESTAMPNS, 1);
    set_option(socket, IPPROTO_IP, IP_RECVTOS, 1);
    set_option(socket, IPPROTO_IPV6, IPV6_RECVTCLASS, 1);
    set_option(socket, IPPROTO_IPV6, IPV6_V6ONLY, 0);
    // If the bottleneck is on this host, a small buffer would hold the sender back before the queue is full.
    constexpr int buffer_bytes = 16 << 20;
    // Only root may force a size. Anyone else gets as much of it as the system's limit allows.
    for (const int option : {SO_SNDBUF, SO_RCVBUF, SO_SNDBUFFORCE, SO_RCVBUFFORCE})
        set_option(socket, SOL_SOCKET, option, buffer_bytes);
    set_timeout(socket, 1s);
    return socket;
}

void send_datagram(const Route& route, const DatagramHeader& header, std::uint32_t ip_bytes) {
    std::array<char, full_packet_bytes> payload{};
    std::memcpy(payload.data(), &header, sizeof header);
    const std::uint32_t header_bytes = route.to.is_ipv4() ? ipv4_udp_header_bytes : ipv6_udp_header_bytes;
    // A datagram that the kernel refuses is a loss like any other.
    ::sendto(route.socket->get(), payload.data(), ip_bytes - header_bytes, 0, route.to.get(), route.to.size);
}

std::optional<Datagram> receive_datagram(const os::Descriptor& socket, std::uint64_t session) {
    // A flood of junk must not keep the caller from its deadline.
    constexpr int most_skipped = 1000;
    for (int skipped = 0; skipped < most_skipped; ++skipped) {
        Datagram datagram;
        iovec part{&datagram.header, sizeof datagram.header};
        alignas(cmsghdr) std::array<char, 128> ancillary{};
        msghdr message{datagram.from.get(), datagram.from.size, &part, 1,
                       ancillary.data(),    ancillary.size(),   0};
        const ssize_t size = ::recvmsg(socket.get(), &message, MSG_DONTWAIT | MSG_TRUNC);
        if (size < 0) break;
        // No datagram of ours is shorter, so no reply to a knock is much longer than the knock.
        if (size < small_packet_bytes - ipv6_udp_header_bytes || datagram.header.session != session ||
            datagram.header.flow > 1)
            continue;
        datagram.from.size = message.msg_namelen;
        read_ancillary_data(message, datagram);
        return datagram;
    }
    return std::nullopt;
}

Duration send_stream(const Routes& routes, Channel& channel, DatagramHeader header, const StreamPlan& plan,
                     Rate max_rate) {
    const Duration gap = std::max(plan.gap, max_rate.time_of(ByteSize{plan.packet_bytes}));
    const auto send = [&](std::uint16_t flow, std::uint32_t number, std::uint32_t bytes) {
        send_datagram(routes.at(flow),
                      {header.session, wall_time().time_since_epoch().count(), number, header.stream, flow},
                      bytes);
    };
    ::prctl(PR_SET_TIMERSLACK, 1);
    set_ecn(*routes[0].socket, plan.ecn_capable);
    const Instant start = os::now();
    std::uint32_t sparse_sent = 0;
    for (std::uint32_t number = 0; number < plan.count && os::now() < start + 8s; ++number) {
        wait_until(start + gap * number, channel);
        send(0, number, plan.packet_bytes);
        if (plan.with_sparse && gap * number >= sparse_gap * sparse_sent) {
            send(1, sparse_sent, small_packet_bytes);
            ++sparse_sent;
        }
    }
    const Duration sending_time = os::now() - start;
    channel.send({{"sending_ns", sending_time.count()}});
    return sending_time;
}

Recording record_stream(const Routes& routes, Channel& channel, DatagramHeader header,
                        const StreamPlan& plan) {
    Recording recording{plan, {}, {}};
    std::array<pollfd, 3> watched{{{channel.socket().get(), POLLIN, 0},
                                   {routes[0].socket->get(), POLLIN, 0},
                                   {routes[1].socket->get(), POLLIN, 0}}};
    const Instant deadline = os::now() + 30s;
    Instant last_heard = os::now();
    std::uint32_t arrived = 0;
    bool sender_is_done = false;
    while (!sender_is_done || (arrived < plan.count && os::now() < last_heard + plan.quiet_time)) {
        if (os::now() > deadline || recording.samples.size() > 2 * plan.count + 200)
            throw std::runtime_error{"the stream does not end"};
        ::poll(watched.data(), watched.size(), 20);
        for (const Route& route : routes) {
            for (int turn = 0; turn < 256; ++turn) {
                const std::optional<Datagram> datagram = receive_datagram(*route.socket, header.session);
                if (!datagram) break;
                if (datagram->header.stream != header.stream) continue;
                const bool sparse = datagram->header.flow == 1;
                recording.samples.push_back({instant_from(datagram->header.value), datagram->arrived,
                                             datagram->header.number, sparse, datagram->marked});
                if (!sparse) ++arrived;
                last_heard = os::now();
            }
        }
        if (watched[0].revents == 0) continue;
        recording.sending_time = Duration{channel.receive().at("sending_ns").get<std::int64_t>()};
        sender_is_done = true;
        watched[0].fd = -1;  // poll() skips a negative descriptor
        last_heard = os::now();
    }
    return recording;
}

}  // namespace cakewire::probe
