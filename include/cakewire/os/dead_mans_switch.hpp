// Sets an interface up again if this process dies while it is holding that interface down.
// No state in the kernel does that by itself, so a shell waits for the end of a pipe from us.
#pragma once

#include <sys/types.h>

#include "cakewire/os/netlink.hpp"

namespace cakewire::os {

class DeadMansSwitch {
public:
    /// Starts the shell. Throws std::system_error.
    explicit DeadMansSwitch(const Interface& interface);
    DeadMansSwitch(const DeadMansSwitch&) = delete;
    DeadMansSwitch& operator=(const DeadMansSwitch&) = delete;
    /// Ends the shell, and leaves the interface as it is.
    ~DeadMansSwitch();

private:
    Descriptor lifeline_;
    pid_t shell_ = 0;
};

}  // namespace cakewire::os
