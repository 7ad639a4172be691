// A word of memory that holds a thread's id only while that thread lives. The kernel clears the id as the
// thread dies, before it frees the process's memory or closes its sockets. See set_robust_list(2).
//
// A thread has one robust list, and ours takes the place of the C library's. So a thread that has made a
// RobustFutex must not rely on robust pthread mutexes.
#pragma once

#include <linux/futex.h>

#include "cakewire/os/diverter_state.h"

namespace cakewire::os {

/// Only the thread that made it may hold, release or destroy it.
class RobustFutex {
public:
    /// `entry` must outlive this object. Throws std::system_error.
    explicit RobustFutex(RobustEntry& entry);
    RobustFutex(const RobustFutex&) = delete;
    RobustFutex& operator=(const RobustFutex&) = delete;
    ~RobustFutex();

    void set_held(bool held);
    [[nodiscard]] bool is_held() const;

private:
    RobustEntry& entry_;
    robust_list& link_;  ///< in the entry's `next`
};

}  // namespace cakewire::os
