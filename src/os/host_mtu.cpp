#include "cakewire/os/host_mtu.hpp"

#include <linux/rtnetlink.h>

#include <list>
#include <set>

#include "cakewire/os/addresses.hpp"
#include "cakewire/wire/mtu.hpp"
#include "interface_note.hpp"
#include "netlink_request.hpp"

namespace cakewire::os {
namespace {

void copy_attribute(NetlinkRequest& request, const NetlinkAttributes& from, std::uint16_t type) {
    if (from.find(type) != nullptr) request.put_bytes(type, from.bytes(type));
}

void repeat_route(NetlinkRequest& request, rtmsg route, const NetlinkAttributes& attributes,
                  std::uint32_t mtu) {
    // The other flags report the route's state, and are refused in a request.
    route.rtm_flags &= RTNH_F_ONLINK;
    request.add_body<rtmsg>() = route;
    for (const rtattr_type_t type :
         {RTA_TABLE, RTA_DST, RTA_OIF, RTA_GATEWAY, RTA_VIA, RTA_PRIORITY, RTA_PREFSRC, RTA_FLOW})
        copy_attribute(request, attributes, type);
    request.nest(RTA_METRICS, [&] {
        const NetlinkAttributes metrics = attributes.nested(RTA_METRICS);
        for (std::uint16_t type = 1; type <= RTAX_MAX; ++type) {
            if (type != RTAX_MTU) copy_attribute(request, metrics, type);
        }
        if (mtu != 0) request.put(RTAX_MTU, mtu);
    });
}

/// An MTU of zero is none. Returns how many routes it has read.
std::size_t change_route_mtus(const Interface& port, std::uint32_t from, std::uint32_t to) {
    std::set<std::tuple<std::uint32_t, std::uint32_t, std::uint8_t, std::uint8_t, std::uint32_t>> keys;
    std::list<NetlinkRequest> replacements;
    NetlinkRequest listing{RTM_GETROUTE, NLM_F_DUMP};
    listing.add_body<rtmsg>().rtm_family = AF_INET;
    listing.list("cannot list the routes", [&](const nlmsghdr& reply) {
        const auto& route = body_of<rtmsg>(reply);
        const NetlinkAttributes attributes{reply, sizeof route};
        // A replacement takes the place of the first route with its key, which is also the one in use.
        const bool is_first = keys.emplace(attributes.get(RTA_TABLE), attributes.get(RTA_DST),
                                           route.rtm_dst_len, route.rtm_tos, attributes.get(RTA_PRIORITY))
                                  .second;
        const bool is_plain = route.rtm_type == RTN_UNICAST && (route.rtm_flags & RTM_F_CLONED) == 0 &&
                              attributes.find(RTA_NH_ID) == nullptr && attributes.find(RTA_ENCAP) == nullptr;
        if (is_first && is_plain && attributes.get<int>(RTA_OIF) == port.index &&
            attributes.nested(RTA_METRICS).get(RTAX_MTU) == from)
            repeat_route(replacements.emplace_back(RTM_NEWROUTE, NLM_F_REPLACE), route, attributes, to);
    });
    for (const NetlinkRequest& replacement : replacements) {
        try {
            replacement.send("cannot set a route's MTU");
        } catch (const std::system_error&) {
            // The route has gone meanwhile, or its address has.
            continue;
        }
    }
    return keys.size();
}

}  // namespace

std::size_t limit_host_mtu(const Interface& port) {
    const std::optional<InterfaceNote> note = InterfaceNote::read(port.alias);
    if (!note || !note->had_standard_mtu || !wire::is_baby_jumbo(port.mtu)) return 0;
    limit_ipv6_mtu(port, wire::standard_mtu);
    return addresses_of(port).empty() ? 0 : change_route_mtus(port, 0, wire::standard_mtu);
}

void end_host_mtu_limit(const Interface& port) {
    if (!addresses_of(port).empty()) change_route_mtus(port, wire::standard_mtu, 0);
}

}  // namespace cakewire::os
