// Marks each frame that the bypass bridge passes to the host interface with the side that it came from.
#include <linux/bpf.h>
#include <linux/pkt_cls.h>

// libbpf's header needs the kernel's types first.
#include <bpf/bpf_helpers.h>

#include "cakewire/os/side_marks.h"

const volatile __u32 lan_index = 0;

SEC("tc")
int cw_mark_side(struct __sk_buff* frame) {
    // A frame that an lcore has sent arrived on no interface, and has its mark already.
    if (frame->ingress_ifindex != 0) {
        const __u32 others = frame->mark & ~(__u32)(cakewire_lan_mark | cakewire_wan_mark);
        frame->mark = others | (frame->ingress_ifindex == lan_index ? cakewire_lan_mark : cakewire_wan_mark);
    }
    return TC_ACT_UNSPEC;
}
