#include "cakewire/os/packet_socket.hpp"

#include <arpa/inet.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>

#include <cstring>

#include "cakewire/wire/bytes.hpp"
#include "cakewire/wire/headers.hpp"

namespace cakewire::os {

PacketSocket::PacketSocket()
    : socket_{checked(::socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0),
                      "cannot open a packet socket")} {
    const int on = 1;
    for (const int option : {PACKET_AUXDATA, PACKET_IGNORE_OUTGOING})
        checked(::setsockopt(descriptor(), SOL_PACKET, option, &on, sizeof on),
                "cannot set up a packet socket");
    // The usual buffer is smaller than one burst of the host's TCP. The socket still works if a larger one is
    // refused.
    const int buffer_bytes = 1 << 20;
    ::setsockopt(descriptor(), SOL_SOCKET, SO_RCVBUFFORCE, &buffer_bytes, sizeof buffer_bytes);
}

void PacketSocket::bind(const Interface& interface) const {
    sockaddr_ll address{};
    address.sll_family = AF_PACKET;
    address.sll_protocol = htons(ETH_P_ALL);
    address.sll_ifindex = interface.index;
    checked(::bind(descriptor(), reinterpret_cast<const sockaddr*>(&address), sizeof address),
            "cannot bind a packet socket to " + interface.name);
}

std::span<const std::uint8_t> PacketSocket::receive(std::span<std::uint8_t> scratch) const {
    // The kernel takes the outer tag off and tells of it separately, so leave room in front to put it back.
    const std::span<std::uint8_t> room = scratch.subspan(wire::vlan_tag_bytes);
    iovec part{room.data(), room.size()};
    alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(tpacket_auxdata))> control{};
    msghdr message{};
    message.msg_iov = &part;
    message.msg_iovlen = 1;
    message.msg_control = control.data();
    message.msg_controllen = control.size();
    const ssize_t size = ::recvmsg(descriptor(), &message, 0);
    if (size < ssize_t{wire::ethernet_header_bytes} || (message.msg_flags & MSG_TRUNC) != 0) return {};

    const auto length = static_cast<std::size_t>(size);
    tpacket_auxdata details{};
    std::memcpy(&details, control.data() + CMSG_LEN(0), sizeof details);
    if ((details.tp_status & TP_STATUS_VLAN_VALID) == 0) return room.first(length);
    std::memmove(scratch.data(), room.data(), wire::ethernet::type);
    wire::store16(&scratch[wire::ethernet::type], details.tp_vlan_tpid);
    wire::store16(&scratch[wire::ethernet_header_bytes], details.tp_vlan_tci);
    return scratch.first(length + wire::vlan_tag_bytes);
}

void PacketSocket::send(std::span<const std::uint8_t> frame) const {
    ::send(descriptor(), frame.data(), frame.size(), 0);
}

}  // namespace cakewire::os
