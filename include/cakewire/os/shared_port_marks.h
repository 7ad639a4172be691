// The upper half of a frame's mark, as a shared port's filters use it. They leave the lower half as it is.
// Both C++ and BPF programs read this file.
#pragma once

enum {
    cakewire_sharing_mask = 0x7fff0000,
    /// The host has sent the frame, and it is not yet known for which side.
    cakewire_from_host_mark = 0x4a4e0000,
    /// The frame's way is settled, so the port's filters let it by.
    cakewire_switched_mark = 0x4a4f0000,
};
