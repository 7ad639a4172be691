#include "cakewire/os/firewall.hpp"

#include <arpa/inet.h>
#include <fmt/core.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>

#include <algorithm>
#include <system_error>

#include "bypass_filters.hpp"
#include "cakewire/os/bypass.hpp"
#include "cakewire/os/files.hpp"
#include "netlink_request.hpp"

namespace cakewire::os {
namespace {

BridgeFiltering filtering_by_nftables(std::uint8_t family) {
    NetlinkRequest request{NFNL_SUBSYS_NFTABLES << 8U | NFT_MSG_GETCHAIN, NLM_F_DUMP, NETLINK_NETFILTER};
    request.add_body<nfgenmsg>();
    BridgeFiltering worst = BridgeFiltering::none;
    request.list("cannot list the firewall's chains", [&](const nlmsghdr& reply) {
        const std::uint8_t own_family = body_of<nfgenmsg>(reply).nfgen_family;
        const NetlinkAttributes chain{reply, sizeof(nfgenmsg)};
        const std::uint32_t hook = ntohl(chain.nested(NFTA_CHAIN_HOOK).get(NFTA_HOOK_HOOKNUM));
        if (hook != NF_INET_FORWARD || (own_family != family && own_family != NFPROTO_INET)) return;
        const bool drops = ntohl(chain.get(NFTA_CHAIN_POLICY)) == NF_DROP;
        worst = std::max(worst, drops ? BridgeFiltering::drops : BridgeFiltering::possible);
    });
    return worst;
}

/// `prefix` is "ip" or "ip6".
BridgeFiltering filtering_of(std::uint8_t family, std::string_view prefix) {
    if (first_line_of(fmt::format("/proc/sys/net/bridge/bridge-nf-call-{}tables", prefix)) != "1")
        return BridgeFiltering::none;
    const bool has_legacy_tables =
        !first_line_of(fmt::format("/proc/self/net/{}_tables_names", prefix)).empty();
    const BridgeFiltering by_legacy = has_legacy_tables ? BridgeFiltering::possible : BridgeFiltering::none;
    try {
        return std::max(by_legacy, filtering_by_nftables(family));
    } catch (const std::system_error& error) {
        // Only root may look. Any other failure means a kernel without nftables.
        return error.code() == std::errc::operation_not_permitted ? BridgeFiltering::possible : by_legacy;
    }
}

bool are_bypasses_exempt() {
    for (const char* wrapping : {"vlan", "pppoe"}) {
        if (first_line_of(fmt::format("/proc/sys/net/bridge/bridge-nf-filter-{}-tagged", wrapping)) == "1")
            return false;
    }
    return std::ranges::all_of(list_interfaces(), [](const Interface& interface) {
        return !is_bypassed(interface) || is_exempt_from_firewall(interface);
    });
}

}  // namespace

BridgeFiltering bridge_filtering() {
    if (are_bypasses_exempt()) return BridgeFiltering::none;
    return std::max(filtering_of(NFPROTO_IPV4, "ip"), filtering_of(NFPROTO_IPV6, "ip6"));
}

std::string_view finding_on(BridgeFiltering filtering) {
    if (filtering == BridgeFiltering::drops) {
        return "br_netfilter shows bridged IP to a firewall whose forward policy is drop, "
               "so the bypass will drop IP unless a rule accepts it";
    }
    return "br_netfilter shows bridged IP to the firewall, "
           "whose forward rules may keep the bypass from passing it";
}

std::string warning_on(BridgeFiltering filtering) {
    return fmt::format("{}; accept what arrives on cwpass* there, or run `{}`", finding_on(filtering),
                       bridge_filtering_remedy);
}

}  // namespace cakewire::os
