// The bits of a packet's mark that say from which side of the wire it has reached the host interface. Both
// C++ and the BPF program read this file.
#pragma once

enum { cakewire_lan_mark = 0x40, cakewire_wan_mark = 0x80 };
