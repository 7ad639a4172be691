// The kernel's half of os::Diverter. Each diverter loads its own copy, with only the programs that it needs.
#include <linux/bpf.h>
#include <linux/futex.h>
#include <linux/pkt_cls.h>
#include <stdbool.h>
// libbpf's helpers need the kernel's types.
#include <bpf/bpf_helpers.h>

#include "cakewire/os/diverter_state.h"
#include "cakewire/os/shared_port_marks.h"

/// How long a frame may wait for a poll before later ones go on to the kernel, or zero for no limit.
const volatile __s64 timeout_ns = 0;
/// The interfaces between which a relay carries frames.
const volatile __u32 port_index = 0;
const volatile __u32 relay_index = 0;

struct DiverterState state;

/// The AF_XDP socket of each receive queue.
struct {
    __uint(type, BPF_MAP_TYPE_XSKMAP);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(int));
} sockets SEC(".maps");

static bool should_divert(void) {
    if ((state.owner.futex & FUTEX_TID_MASK) == 0) return false;
    if (timeout_ns == 0) return true;

    const __u64 now = bpf_ktime_get_ns();
    const __u64 waiting_since = *(volatile __u64*)&state.waiting_since_ns;
    if (waiting_since == 0) {
        state.waiting_since_ns = now;
        return true;
    }
    // The difference is signed, since another CPU may have stored a later time.
    if ((__s64)(now - waiting_since) < timeout_ns) return true;
    __sync_fetch_and_add(&state.overdue_frames, 1);
    return false;
}

/// Returns `otherwise` if the frame's queue has no socket.
static int redirect_to_socket(const struct xdp_md* frame, enum xdp_action otherwise) {
    const int action = (int)bpf_redirect_map(&sockets, frame->rx_queue_index, otherwise);
    if (action != XDP_REDIRECT) __sync_fetch_and_add(&state.stray_frames, 1);
    return action;
}

SEC("xdp")
int cw_to_socket(struct xdp_md* frame) {
    return should_divert() ? redirect_to_socket(frame, XDP_PASS) : XDP_PASS;
}

/// A packet socket has had its copy by the time that a tc filter runs.
SEC("tc")
int cw_steal(struct __sk_buff* frame) { return should_divert() ? TC_ACT_STOLEN : TC_ACT_UNSPEC; }

SEC("tc")
int cw_to_relay(struct __sk_buff* frame) {
    return should_divert() ? (int)bpf_redirect(relay_index, 0) : TC_ACT_UNSPEC;
}

/// Keeps out of the relay what the host's own programs send on every interface, such as DHCP requests.
SEC("tc")
int cw_guard_relay(struct __sk_buff* frame) {
    return frame->ingress_ifindex == port_index ? TC_ACT_OK : TC_ACT_SHOT;
}

SEC("xdp")
int cw_from_relay(struct xdp_md* frame) { return redirect_to_socket(frame, XDP_DROP); }

SEC("tc")
int cw_to_port(struct __sk_buff* frame) {
    // A shared port would otherwise take the host's own frames for new ones, and give them to the lcores
    // again.
    frame->mark = cakewire_switched_mark;
    return (int)bpf_redirect(port_index, 0);
}

char program_license[] SEC("license") = "BSD";
