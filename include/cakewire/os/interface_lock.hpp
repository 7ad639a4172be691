// Keeps two of our processes off one interface.
//
// The lock is an abstract socket, which belongs to the network namespace and ends with its process. Any user
// may bind such a name, so a holder counts only if the kernel says that it is root's, or our own user's.
#pragma once

#include "cakewire/os/descriptor.hpp"
#include "cakewire/os/netlink.hpp"

namespace cakewire::os {

class InterfaceLock {
public:
    /// Throws if another process holds the lock. Waits a moment first, in case that process has just been
    /// killed.
    explicit InterfaceLock(const Interface& interface);

private:
    Descriptor socket_;
};

}  // namespace cakewire::os
