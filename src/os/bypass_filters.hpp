// The tc filters of a bypass. bypass.bpf.c says what they do, and why.
#pragma once

#include <span>

#include "cakewire/os/netlink.hpp"

namespace cakewire::os {

/// Nothing that arrives on the bridge itself then reaches the host. Throws std::system_error.
void drop_all_ingress(const Interface& bridge);

/// Has IP cross between a bridge's members unseen by the host's firewall. Throws std::system_error.
void exempt_from_firewall(std::span<const Interface> members);
bool is_exempt_from_firewall(const Interface& member);
void end_firewall_exemption(const Interface& member);

}  // namespace cakewire::os
