#include "cakewire/os/bpf_hooks.hpp"

#include <bpf/libbpf.h>
#include <linux/if_link.h>
#include <linux/pkt_cls.h>

#include "bpf_program.hpp"

namespace cakewire::os {
namespace {

/// Our place among an interface's tc filters. The numbers only have to be the same in every release.
struct IngressSlot {
    explicit IngressSlot(const Interface& interface) {
        // libbpf would print what the kernel says of a filter that is absent, or a qdisc that is present.
        libbpf_set_print(nullptr);
        reset_bpf_options(hook);
        hook.ifindex = interface.index;
        hook.attach_point = BPF_TC_INGRESS;
        reset_bpf_options(filter);
        filter.handle = 0xca4e;
        filter.priority = 3;
    }

    bpf_tc_hook hook{};
    bpf_tc_opts filter{};
};

int set_xdp(const Interface& interface, int program, bool generic) {
    libbpf_set_print(nullptr);
    return bpf_xdp_attach(interface.index, program, generic ? XDP_FLAGS_SKB_MODE : 0, nullptr);
}

}  // namespace

void attach_xdp(const Interface& interface, const Descriptor& program) {
    // A program can only be replaced in the mode that it has.
    int status = set_xdp(interface, program.get(), interface.xdp_is_generic);
    // A driver may have XDP and refuse it, as virtio_net does beside some offloads.
    if (status < 0 && interface.xdp_program == 0) status = set_xdp(interface, program.get(), true);
    checked(status, "cannot attach an XDP program");
}

void detach_xdp(const Interface& interface) {
    if (interface.xdp_program == 0) return;
    checked(set_xdp(interface, -1, interface.xdp_is_generic), "cannot remove the XDP program");
}

void attach_ingress_filter(const Interface& interface, const Descriptor& program) {
    IngressSlot slot{interface};
    // This fails if the qdisc is there already, and any other failure shows in the next step.
    bpf_tc_hook_create(&slot.hook);
    slot.filter.prog_fd = program.get();
    slot.filter.flags = BPF_TC_F_REPLACE;
    checked(bpf_tc_attach(&slot.hook, &slot.filter), "cannot attach a tc filter");
}

void detach_ingress_filter(const Interface& interface) {
    if (ingress_filter_of(interface) == 0) return;
    const IngressSlot slot{interface};
    checked(bpf_tc_detach(&slot.hook, &slot.filter), "cannot remove the tc filter");
}

std::uint32_t ingress_filter_of(const Interface& interface) {
    IngressSlot slot{interface};
    return bpf_tc_query(&slot.hook, &slot.filter) == 0 ? slot.filter.prog_id : 0;
}

void drop_all_ingress(const Interface& interface) {
    BpfProgram program;
    program.exit_with(TC_ACT_SHOT);
    attach_ingress_filter(interface, program.load(BPF_PROG_TYPE_SCHED_CLS));
}

}  // namespace cakewire::os
