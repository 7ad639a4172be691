// The two places where a BPF program can see what an interface receives. A program stays attached when its
// process ends. Attaching throws std::system_error.
//
//     driver ─► XDP ─► packet sockets ─► tc ingress ─► the bridge, or else the host's stack
#pragma once

#include "cakewire/os/netlink.hpp"

namespace cakewire::os {

/// Replaces any program in one step. Drivers reset their rings for a first program, but not for a swap.
void attach_xdp(const Interface& interface, const Descriptor& program);
void detach_xdp(const Interface& interface);

/// Replaces our own filter, and leaves any others.
void attach_ingress_filter(const Interface& interface, const Descriptor& program);
void detach_ingress_filter(const Interface& interface);
/// The id of our filter's program, or zero if there is none.
std::uint32_t ingress_filter_of(const Interface& interface);

/// Attaches a filter so that nothing that arrives on the interface reaches the host's stack, or a DHCP
/// client.
void drop_all_ingress(const Interface& interface);

}  // namespace cakewire::os
