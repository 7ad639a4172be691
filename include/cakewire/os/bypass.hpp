// Fail open: while nothing shapes, a plain kernel bridge joins a link's two interfaces.
#pragma once

#include "cakewire/os/netlink.hpp"

namespace cakewire::os {

/// Also tidies up after a cakewired that was killed. Refuses interfaces that a live one has.
void start_bypass(const std::string& lan, const std::string& wan, bool force);

bool is_bypassed(const Interface& interface);

/// Does nothing unless the interface is in a bridge of ours.
void end_bypass(const Interface& interface);

}  // namespace cakewire::os
