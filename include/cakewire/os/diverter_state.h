// The memory that a Diverter shares with its BPF program. This header is both C and C++.
#pragma once

#include <linux/types.h>

/// An entry of a thread's robust list, and the futex that it stands for. See os/robust_futex.hpp.
struct RobustEntry {
    __u64 next;
    __u32 futex;
};

struct DiverterState {
    struct RobustEntry owner;  ///< held for as long as frames are to be diverted
    __u64 waiting_since_ns;    ///< when the first frame since the last poll came, or zero
    __u64 overdue_frames;
    __u64 stray_frames;
};
