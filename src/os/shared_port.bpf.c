// The tc filters of a shared port. shared_port.hpp has the diagram, and shared_port.cpp says where each goes.
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/pkt_cls.h>
// libbpf's helpers need the kernel's types.
#include <bpf/bpf_helpers.h>

#include "cakewire/os/shared_port_marks.h"

// These are set before the filters are loaded.
const volatile __u64 host_address = 0;  // the port's, in the first six bytes
const volatile __u32 is_shared = 0;     // otherwise the host gets nothing
const volatile __u32 port = 0;
const volatile __u32 port_end = 0;

enum side { port_side, far_side };

// The side of each station that has sent to the host through the bypass.
struct {
    __uint(type, BPF_MAP_TYPE_LRU_HASH);
    __uint(max_entries, 4096);
    __type(key, __u64);
    __type(value, enum side);
} stations SEC(".maps");

static __always_inline __u64 address_at(struct __sk_buff* frame, __u32 offset) {
    __u64 address = 0;
    bpf_skb_load_bytes(frame, offset, &address, ETH_ALEN);
    return address;
}

static __always_inline __u64 destination_of(struct __sk_buff* frame) { return address_at(frame, 0); }
static __always_inline __u64 source_of(struct __sk_buff* frame) { return address_at(frame, ETH_ALEN); }
static __always_inline int is_group(__u64 address) { return *(__u8*)&address & 1; }

static __always_inline int is_for_host(__u64 destination) {
    return is_shared && (destination == host_address || is_group(destination));
}

static __always_inline void learn(struct __sk_buff* frame, enum side side) {
    const __u64 station = source_of(frame);
    bpf_map_update_elem(&stations, &station, &side, BPF_ANY);
}

static __always_inline void set_mark(struct __sk_buff* frame, __u32 mark) {
    frame->mark = (frame->mark & ~(__u32)cakewire_sharing_mask) | mark;
}

// Returns whether the frame had the mark, which is then cleared.
static __always_inline int take_mark(struct __sk_buff* frame, __u32 mark) {
    if ((frame->mark & cakewire_sharing_mask) != mark) return 0;
    set_mark(frame, 0);
    return 1;
}

// Gives the host's frames to the lcores, which know the side that each is for.
SEC("tc")
int from_host(struct __sk_buff* frame) {
    if (take_mark(frame, cakewire_switched_mark) || source_of(frame) != host_address) return TC_ACT_UNSPEC;
    set_mark(frame, cakewire_from_host_mark);
    return (int)bpf_redirect(port_end, 0);
}

// Sends on the host's frames that no lcore has taken. Those for the far side continue into the bypass.
SEC("tc")
int past_lcores(struct __sk_buff* frame) {
    if (!take_mark(frame, cakewire_from_host_mark)) return TC_ACT_UNSPEC;
    const __u64 destination = destination_of(frame);
    const enum side* side = is_group(destination) ? NULL : bpf_map_lookup_elem(&stations, &destination);
    if (side && *side == far_side) return TC_ACT_UNSPEC;
    set_mark(frame, cakewire_switched_mark);
    if (side) return (int)bpf_redirect(port, 0);
    bpf_clone_redirect(frame, port, 0);
    set_mark(frame, 0);
    return TC_ACT_UNSPEC;
}

// Passes the wire's frames that no lcore has taken to the host, the bypass, or both.
SEC("tc")
int from_wire(struct __sk_buff* frame) {
    const __u64 destination = destination_of(frame);
    if (!is_for_host(destination)) return (int)bpf_redirect(port_end, 0);
    learn(frame, port_side);
    if (is_group(destination)) bpf_clone_redirect(frame, port_end, 0);
    return TC_ACT_UNSPEC;
}

// Sends the bypass's frames out of the port. The next filter gives the host those that continue, which
// include all that the lcores deliver.
SEC("tc")
int from_stand_in(struct __sk_buff* frame) {
    const int is_from_lcore = take_mark(frame, cakewire_switched_mark);
    set_mark(frame, cakewire_switched_mark);
    if (is_from_lcore) return TC_ACT_UNSPEC;
    const __u64 destination = destination_of(frame);
    if (!is_for_host(destination)) return (int)bpf_redirect(port, 0);
    learn(frame, far_side);
    if (is_group(destination)) bpf_clone_redirect(frame, port, 0);
    return TC_ACT_UNSPEC;
}

// Selects every frame for the filter's action.
SEC("tc")
int every_frame(struct __sk_buff* frame) { return -1; }

// Takes the frames for the host past the port's later filters, which are for frames from the wire.
SEC("tc")
int to_host(struct __sk_buff* frame) {
    if (!take_mark(frame, cakewire_switched_mark)) return TC_ACT_UNSPEC;
    // The kernel has compared the destination with the veth's address, and not with the port's.
    if (frame->pkt_type == PACKET_OTHERHOST) bpf_skb_change_type(frame, PACKET_HOST);
    return TC_ACT_OK;
}
