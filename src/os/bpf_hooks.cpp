#include "cakewire/os/bpf_hooks.hpp"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <linux/if_ether.h>
#include <linux/if_link.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <linux/tc_act/tc_mirred.h>

#include <cstring>

#include "netlink_request.hpp"

namespace cakewire::os {
namespace {

/// libbpf refuses a struct of options unless even its padding is zero, which `{}` does not promise.
template <typename Options>
void reset_bpf_options(Options& options) {
    std::memset(&options, 0, sizeof options);
    options.sz = sizeof options;
}

/// A slot on one interface, in libbpf's terms.
struct TcPlace {
    TcPlace(const Interface& interface, FilterSlot slot) {
        // libbpf would print what the kernel says of a filter that is absent, or a qdisc that is present.
        libbpf_set_print(nullptr);
        reset_bpf_options(hook);
        hook.ifindex = interface.index;
        hook.attach_point = slot.hook == FilterSlot::Hook::ingress ? BPF_TC_INGRESS : BPF_TC_EGRESS;
        reset_bpf_options(filter);
        filter.handle = 0xca4e;
        filter.priority = slot.priority;
    }

    bpf_tc_hook hook{};
    bpf_tc_opts filter{};
};

int set_xdp(const Interface& interface, int program, bool generic) {
    libbpf_set_print(nullptr);
    return bpf_xdp_attach(interface.index, program, generic ? XDP_FLAGS_SKB_MODE : 0, nullptr);
}

bool has_filters(const Interface& interface) {
    bool any = false;
    for (const std::uint32_t hook : {TC_H_MIN_INGRESS, TC_H_MIN_EGRESS}) {
        NetlinkRequest request{RTM_GETTFILTER, NLM_F_DUMP};
        auto& query = request.add_body<tcmsg>();
        query.tcm_ifindex = interface.index;
        query.tcm_parent = TC_H_MAKE(TC_H_CLSACT, hook);
        request.list("cannot list the tc filters", [&](const nlmsghdr& /*filter*/) { any = true; });
    }
    return any;
}

}  // namespace

void attach_xdp(const Interface& interface, const bpf_program* program) {
    const int descriptor = bpf_program__fd(program);
    // A program can only be replaced in the mode that it has.
    int status = set_xdp(interface, descriptor, interface.xdp_is_generic);
    // A driver may have XDP and refuse it, as igc does at an MTU above 1500.
    if (status < 0 && interface.xdp_program == 0) status = set_xdp(interface, descriptor, true);
    checked(status, "cannot attach an XDP program");
}

void detach_xdp(const Interface& interface) {
    if (interface.xdp_program == 0) return;
    checked(set_xdp(interface, -1, interface.xdp_is_generic), "cannot remove the XDP program");
}

void attach_filter(const Interface& interface, FilterSlot slot, const bpf_program* program) {
    TcPlace place{interface, slot};
    // This fails if the qdisc is there already, and any other failure shows in the next step.
    bpf_tc_hook_create(&place.hook);
    place.filter.prog_fd = bpf_program__fd(program);
    place.filter.flags = BPF_TC_F_REPLACE;
    checked(bpf_tc_attach(&place.hook, &place.filter), "cannot attach a tc filter");

    // The older `ingress` qdisc takes a filter for egress, and runs it at ingress.
    if (slot.hook == FilterSlot::Hook::egress &&
        filter_of(interface, {FilterSlot::Hook::ingress, slot.priority}) != 0) {
        detach_filter(interface, slot);
        throw std::system_error{std::make_error_code(std::errc::device_or_resource_busy),
                                interface.name + " has an ingress qdisc in place of clsact"};
    }
}

// libbpf attaches no filter that has an action.
void attach_mirred_filter(const Interface& interface, FilterSlot slot, const bpf_program* program,
                          const Interface& target) {
    constexpr std::uint16_t first_action = 1;
    tc_mirred mirred{};
    mirred.action = TC_ACT_STOLEN;
    mirred.eaction = TCA_INGRESS_REDIR;
    mirred.ifindex = static_cast<std::uint32_t>(target.index);

    NetlinkRequest request{RTM_NEWTFILTER, NLM_F_CREATE | NLM_F_REPLACE};
    auto& place = request.add_body<tcmsg>();
    place.tcm_ifindex = interface.index;
    place.tcm_handle = TcPlace{interface, slot}.filter.handle;
    place.tcm_parent =
        TC_H_MAKE(TC_H_CLSACT, slot.hook == FilterSlot::Hook::ingress ? TC_H_MIN_INGRESS : TC_H_MIN_EGRESS);
    place.tcm_info = TC_H_MAKE(slot.priority << 16U, htons(ETH_P_ALL));
    request.put_text(TCA_KIND, "bpf");
    request.nest(TCA_OPTIONS, [&] {
        request.put(TCA_BPF_FD, bpf_program__fd(program));
        request.nest(TCA_BPF_ACT, [&] {
            request.nest(first_action, [&] {
                request.put_text(TCA_ACT_KIND, "mirred");
                request.nest(TCA_ACT_OPTIONS, [&] { request.put(TCA_MIRRED_PARMS, mirred); });
            });
        });
    });
    request.send("cannot attach a tc filter");
}

void detach_filter(const Interface& interface, FilterSlot slot) {
    TcPlace place{interface, slot};
    if (filter_of(interface, slot) != 0)
        checked(bpf_tc_detach(&place.hook, &place.filter), "cannot remove the tc filter");
    if (has_filters(interface)) return;
    // Naming both hooks means the qdisc itself. This fails on an `ingress` qdisc, which is not ours.
    place.hook.attach_point = static_cast<bpf_tc_attach_point>(BPF_TC_INGRESS | BPF_TC_EGRESS);
    bpf_tc_hook_destroy(&place.hook);
}

std::uint32_t filter_of(const Interface& interface, FilterSlot slot) {
    TcPlace place{interface, slot};
    return bpf_tc_query(&place.hook, &place.filter) == 0 ? place.filter.prog_id : 0;
}

std::uint32_t id_of(const bpf_program* program) {
    bpf_prog_info info{};
    std::uint32_t size = sizeof info;
    checked(bpf_obj_get_info_by_fd(bpf_program__fd(program), &info, &size), "cannot query a BPF program");
    return info.id;
}

}  // namespace cakewire::os
