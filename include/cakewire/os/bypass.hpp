// The bypass: a plain kernel bridge that joins a link's interfaces, and carries whatever no lcore takes.
#pragma once

#include <span>

#include "cakewire/os/netlink.hpp"

namespace cakewire::os {

/// Makes these the only ports of one bridge that is up, and that takes no part in the network itself. It
/// keeps a bridge that any of them is in, so that traffic goes on. False if there was nothing to do.
bool bridge_together(std::span<const Interface> members);

/// Of those in the bypass that `member` is in. bridge_together() leaves them, since one may be the owner's
/// only way in to mend a faulty file.
void remove_host_interfaces_beside(const Interface& member, const std::string& but = "");

bool is_bypass_bridge(const Interface& interface);
bool is_bypassed(const Interface& interface);

/// Does nothing unless the interface is in a bridge of ours.
void end_bypass(const Interface& interface);

}  // namespace cakewire::os
