// The bypass: a plain kernel bridge that joins a link's interfaces, and carries whatever no lcore takes.
#pragma once

#include <span>

#include "cakewire/os/netlink.hpp"

namespace cakewire::os {

/// Makes `members` the only ports of one bridge, which is up and takes no part in the network itself. It
/// passes link-local frames, and hides IP from the host's firewall. If a member is already in a bypass
/// bridge, that bridge is kept, so that traffic goes on. Host interfaces stay in it, since one may be the
/// owner's only way in to mend a faulty file. Returns false if there was nothing to do.
bool bridge_together(std::span<const Interface> members);

/// All the members of the bypass that `member` is in, or nothing if it is in none.
std::vector<Interface> members_of_bypass(const Interface& member);

bool is_bypass_bridge(const Interface& interface);
bool is_bypassed(const Interface& interface);

/// Deletes the bypass bridge that the interface is in, if there is one.
void end_bypass(const Interface& interface);

}  // namespace cakewire::os
