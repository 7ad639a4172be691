// Wakes a sleeping lcore. Ringing for an lcore that is awake costs no system call.
#pragma once

#include <sys/eventfd.h>

#include <atomic>

#include "cakewire/os/descriptor.hpp"

namespace cakewire::dataplane {

class Doorbell {
public:
    /// The sleeper arms the bell, looks for work once more, and only then sleeps. Both sides exchange, so
    /// either the sleeper sees the work or the ringer sees the bell armed.
    void arm() { armed_.exchange(true, std::memory_order_acq_rel); }
    void disarm() { armed_.exchange(false, std::memory_order_acq_rel); }

    void ring() {
        const bool was_armed = armed_.exchange(false, std::memory_order_acq_rel);
        if (was_armed) ::eventfd_write(event_.get(), 1);
    }

    [[nodiscard]] int descriptor() const { return event_.get(); }

private:
    alignas(64) std::atomic<bool> armed_ = false;
    os::Descriptor event_{os::checked(::eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC), "cannot create an eventfd")};
};

}  // namespace cakewire::dataplane
