#include "tc_filter.hpp"

#include <arpa/inet.h>
#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/rtnetlink.h>
#include <linux/tc_act/tc_mirred.h>

#include <system_error>

namespace cakewire::os {
namespace {

NetlinkRequest tc_filter_request(const TcFilter& filter, unsigned type, unsigned flags = 0) {
    NetlinkRequest request{type, flags};
    auto& place = request.add_body<tcmsg>();
    place.tcm_ifindex = filter.interface_index;
    place.tcm_handle = 0xca4f;
    place.tcm_parent =
        TC_H_MAKE(TC_H_CLSACT, filter.hook == TcFilter::Hook::ingress ? TC_H_MIN_INGRESS : TC_H_MIN_EGRESS);
    place.tcm_info = TC_H_MAKE(std::uint32_t{filter.priority} << 16U, htons(ETH_P_ALL));
    request.put_text(TCA_KIND, "bpf");
    return request;
}

void put_tc_filter(const TcFilter& filter, const std::function<void(NetlinkRequest&)>& put_options) {
    NetlinkRequest qdisc{RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL};
    auto& place = qdisc.add_body<tcmsg>();
    place.tcm_ifindex = filter.interface_index;
    place.tcm_handle = TC_H_MAKE(TC_H_CLSACT, 0U);
    place.tcm_parent = TC_H_CLSACT;
    qdisc.put_text(TCA_KIND, "clsact");
    try {
        qdisc.send("cannot add the clsact qdisc");
    } catch (const std::system_error& error) {
        if (error.code() != std::errc::file_exists) throw;
    }
    NetlinkRequest request = tc_filter_request(filter, RTM_NEWTFILTER, NLM_F_CREATE | NLM_F_REPLACE);
    request.nest(TCA_OPTIONS, [&] { put_options(request); });
    request.send("cannot attach a tc filter");
}

}  // namespace

void TcFilter::run(int program) const {
    put_tc_filter(*this, [&](NetlinkRequest& request) {
        request.put(TCA_BPF_FD, program);
        request.put(TCA_BPF_FLAGS, std::uint32_t{TCA_BPF_FLAG_ACT_DIRECT});
    });
}

void TcFilter::redirect_to_ingress_of(int target_index) const {
    constexpr sock_filter match_all{BPF_RET | BPF_K, 0, 0, ~0U};
    constexpr std::uint16_t first_action = 1;
    tc_mirred mirred{};
    mirred.action = TC_ACT_STOLEN;
    mirred.eaction = TCA_INGRESS_REDIR;
    mirred.ifindex = static_cast<std::uint32_t>(target_index);
    put_tc_filter(*this, [&](NetlinkRequest& request) {
        request.put(TCA_BPF_OPS_LEN, std::uint16_t{1});
        request.put(TCA_BPF_OPS, match_all);
        request.nest(TCA_BPF_ACT, [&] {
            request.nest(first_action, [&] {
                request.put_text(TCA_ACT_KIND, "mirred");
                request.nest(TCA_ACT_OPTIONS, [&] { request.put(TCA_MIRRED_PARMS, mirred); });
            });
        });
    });
}

void TcFilter::remove() const {
    if (exists()) tc_filter_request(*this, RTM_DELTFILTER).send("cannot remove a tc filter");
}

bool TcFilter::exists() const {
    try {
        tc_filter_request(*this, RTM_GETTFILTER).send("cannot look up a tc filter");
        return true;
    } catch (const std::system_error&) {
        // The error differs with what is missing: the interface, the qdisc, the priority or the filter.
        return false;
    }
}

}  // namespace cakewire::os
