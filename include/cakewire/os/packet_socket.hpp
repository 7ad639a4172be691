// An AF_PACKET socket that reads and writes whole frames on one interface, and never blocks.
#pragma once

#include <span>

#include "cakewire/os/netlink.hpp"

namespace cakewire::os {

class PacketSocket {
public:
    PacketSocket();

    /// Moves the socket to `interface`. May be called while another thread uses the socket.
    void bind(const Interface& interface) const;

    /// Reads one frame into part of `scratch`, with its VLAN tag in place. Returns an empty span if no frame
    /// waits. A frame that does not fit is dropped.
    [[nodiscard]] std::span<const std::uint8_t> receive(std::span<std::uint8_t> scratch) const;
    /// A frame that the interface will not take is dropped, as a bridge would drop it.
    void send(std::span<const std::uint8_t> frame) const;

    [[nodiscard]] int descriptor() const { return socket_.get(); }

private:
    Descriptor socket_;
};

}  // namespace cakewire::os
