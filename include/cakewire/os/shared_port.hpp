// A shared port is a port of a link that is also still an interface of the box. It keeps its addresses, its
// routes and its DHCP client, and the box answers on it from both sides of the wire.
//
//     the host's stack
//            │ tc filters
//     wire ─ port ───────── port end ═ veth ═ stand-in ─┬─ the lcores, for the host's own frames
//            │                                          └─ the bypass, for whatever no lcore takes
//            └─ the lcores, for the wire's frames
//
// A member of a bridge cannot use its addresses, and network managers refuse it or take it out again. So the
// stand-in joins the bypass in the port's place. All of this is in the kernel, and works without a daemon.
#pragma once

#include "cakewire/os/netlink.hpp"

namespace cakewire::os {

/// Makes or renews the veth pair and the filters, sets the port up, and returns the stand-in. `bypassed` says
/// that the stand-in will join a bypass. Throws if the kernel refuses, and leaves a new port as it was.
Interface share_port(const Interface& port, bool bypassed);
/// Gives a port that is not shared a stand-in, or mends the one that it has. The host hears nothing on it.
void provide_stand_in(const Interface& port);
/// Undoes either of those. Call it before the port's claim is restored, which then leaves the port up.
void stop_sharing(const Interface& port);

bool is_shared(const Interface& port);
/// Returns nothing if the port has none.
std::optional<Interface> stand_in_for(const Interface& port);
/// The port that this interface stands in for, if there is one.
std::optional<Interface> port_behind(const Interface& stand_in);
/// What joins the bypass for a port: its stand-in, or else the port itself.
Interface bypass_member_for(const Interface& port);
/// Whether the interface is either end of a shared port's veth pair.
bool belongs_to_shared_port(const Interface& interface);
/// Whether all that share_port() made is still in place.
bool is_sharing_intact(const Interface& port, bool bypassed);

/// Sets a packet socket on a stand-in to receive only the host's frames, and to send only to the host.
void connect_to_host(int packet_socket);
/// Sets this process's packet sockets on the port to receive only from the wire, and to send only to the
/// wire.
void keep_own_sockets_off_host(const Interface& port);

}  // namespace cakewire::os
