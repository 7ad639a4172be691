// The tc filters of the bypass bridge and its members.
//
// br_netfilter shows bridged IP to the host's firewall, and Docker both loads it and sets the forward policy
// to drop. It leaves tagged frames alone. So untagged IP gets a tag as it enters the bridge, and loses it as
// it leaves. The tag is held beside the frame, whose bytes never change.
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
// libbpf's helpers need the kernel's types.
#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

/// In tc_index, this tells our tag from one that the frame came with.
enum { has_our_tag = 0xca4e };

SEC("tc")
int cw_add_tag(struct __sk_buff* frame) {
    const __u16 type = bpf_ntohs((__u16)frame->protocol);
    if (frame->vlan_present || (type != ETH_P_IP && type != ETH_P_IPV6)) return TC_ACT_UNSPEC;
    // VLAN 0 means no VLAN, so a frame that somehow kept the tag would stay in its network.
    if (bpf_skb_vlan_push(frame, bpf_htons(ETH_P_8021Q), 0) == 0) frame->tc_index = has_our_tag;
    return TC_ACT_UNSPEC;
}

SEC("tc")
int cw_remove_tag(struct __sk_buff* frame) {
    if (frame->tc_index != has_our_tag) return TC_ACT_UNSPEC;
    frame->tc_index = 0;
    bpf_skb_vlan_pop(frame);
    return TC_ACT_UNSPEC;
}

/// Keeps what the bridge hears from the host's stack, and from any DHCP client.
SEC("tc")
int cw_drop(struct __sk_buff* frame) { return TC_ACT_SHOT; }

char program_license[] SEC("license") = "BSD";
