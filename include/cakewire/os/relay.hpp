// A veth pair that stands between a port and its sockets, where they would not see the port's frames as a
// wire has them.
//
//     port ─► tc ingress ─► entry ═► exit ─► AF_XDP, or a packet socket
//
// XDP cannot see a VLAN tag that is held beside a frame, an aggregate's segment size, or that a checksum is
// unfinished. The entry has no offloads, so in sending there the kernel inserts the tag, splits the aggregate
// and finishes the checksum.
#pragma once

#include <memory>

#include "cakewire/os/netlink.hpp"

namespace cakewire::os {

class Relay {
public:
    /// Returns null if the port needs none, with its offloads off as far as its driver allows. Either way,
    /// removes any relay that a killed process has left. Both ends are up. Throws std::system_error.
    static std::unique_ptr<Relay> for_port(const Interface& port, std::uint32_t mtu);

    Relay(const Interface& port, std::uint32_t mtu);
    Relay(const Relay&) = delete;
    Relay& operator=(const Relay&) = delete;
    ~Relay();

    [[nodiscard]] const Interface& entry() const { return entry_; }
    [[nodiscard]] const Interface& exit() const { return exit_; }
    /// Why the relay no longer carries frames, or an empty string if it does.
    [[nodiscard]] std::string defect(bool needs_xdp) const;
    /// Frames that were lost because the exit was full, or they were too long for it.
    [[nodiscard]] std::uint64_t dropped() const noexcept;

private:
    Relay() = default;

    Interface entry_;
    Interface exit_;
};

/// Deletes the port's relay, and any relay whose port has gone.
void remove_relay_of(const Interface& port);

bool is_relay_end(const Interface& interface);

}  // namespace cakewire::os
