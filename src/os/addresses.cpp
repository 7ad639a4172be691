#include "cakewire/os/addresses.hpp"

#include <arpa/inet.h>
#include <fmt/core.h>
#include <linux/rtnetlink.h>

#include <cstring>
#include <fstream>
#include <list>

#include "cakewire/os/files.hpp"
#include "netlink_request.hpp"

namespace cakewire::os {
namespace {

std::string ipv6_setting(const Interface& interface, std::string_view name) {
    return fmt::format("/proc/sys/net/ipv6/conf/{}/{}", interface.name, name);
}

bool write_setting(const std::string& path, int value) {
    std::ofstream file{path};
    file << value << std::flush;
    return !file.fail();
}

void for_each_address(const Interface& interface, const NetlinkRequest::ReplyReader& visit) {
    NetlinkRequest request{RTM_GETADDR, NLM_F_DUMP};
    request.add_body<ifaddrmsg>();
    request.list("cannot list the addresses", [&](const nlmsghdr& reply) {
        if (static_cast<int>(body_of<ifaddrmsg>(reply).ifa_index) == interface.index) visit(reply);
    });
}

void for_each_route(std::uint8_t family, const NetlinkRequest::ReplyReader& visit) {
    NetlinkRequest request{RTM_GETROUTE, NLM_F_DUMP};
    request.add_body<rtmsg>().rtm_family = family;
    request.list("cannot list the routes", visit);
}

std::vector<int> interfaces_of_route(const NetlinkAttributes& route) {
    const std::string_view hops = route.bytes(RTA_MULTIPATH);
    if (hops.empty()) return {route.get<int>(RTA_OIF)};
    std::vector<int> indices;
    rtnexthop hop{};
    for (std::size_t at = 0; at + sizeof hop <= hops.size();
         at += std::max<std::size_t>(hop.rtnh_len, sizeof hop)) {
        std::memcpy(&hop, hops.data() + at, sizeof hop);
        indices.push_back(hop.rtnh_ifindex);
    }
    return indices;
}

bool is_advertised(const ifaddrmsg& address) {
    return address.ifa_family == AF_INET6 && (address.ifa_flags & IFA_F_PERMANENT) == 0;
}

std::vector<std::string> list_addresses(const Interface& interface, bool only_advertised) {
    std::vector<std::string> addresses;
    for_each_address(interface, [&](const nlmsghdr& reply) {
        const auto& address = body_of<ifaddrmsg>(reply);
        if (address.ifa_family == AF_INET6 && address.ifa_scope == RT_SCOPE_LINK) return;
        if (only_advertised && !is_advertised(address)) return;
        const auto bytes = NetlinkAttributes{reply, sizeof address}.get<in6_addr>(IFA_ADDRESS);
        std::array<char, INET6_ADDRSTRLEN> text{};
        if (::inet_ntop(address.ifa_family, &bytes, text.data(), text.size()) != nullptr)
            addresses.push_back(fmt::format("{}/{}", text.data(), address.ifa_prefixlen));
    });
    return addresses;
}

}  // namespace

std::vector<std::string> addresses_of(const Interface& interface) { return list_addresses(interface, false); }

std::vector<std::string> advertised_addresses_of(const Interface& interface) {
    return list_addresses(interface, true);
}

std::vector<DefaultRoute> default_routes() {
    std::vector<DefaultRoute> routes;
    for_each_route(AF_UNSPEC, [&](const nlmsghdr& reply) {
        const auto& route = body_of<rtmsg>(reply);
        if (route.rtm_dst_len != 0 || route.rtm_type != RTN_UNICAST) return;
        for (const int index : interfaces_of_route({reply, sizeof route}))
            routes.push_back({index, route.rtm_protocol == RTPROT_RA});
    });
    return routes;
}

std::optional<int> accept_ra_of(const Interface& interface) {
    const std::string value = first_line_of(ipv6_setting(interface, "accept_ra"));
    return value.empty() ? std::nullopt : std::optional{std::clamp(std::stoi(value), 0, 2)};
}

bool set_accept_ra(const Interface& interface, int value) {
    return write_setting(ipv6_setting(interface, "accept_ra"), value);
}

void limit_ipv6_mtu(const Interface& interface, int mtu) {
    const std::string path = ipv6_setting(interface, "mtu");
    const std::string value = first_line_of(path);
    if (!value.empty() && std::stoi(value) > mtu) write_setting(path, mtu);
}

void forget_router_advertisements(const Interface& interface) {
    std::list<NetlinkRequest> deletions;
    for_each_route(AF_INET6, [&](const nlmsghdr& reply) {
        const auto& route = body_of<rtmsg>(reply);
        const NetlinkAttributes attributes{reply, sizeof route};
        // The route to an advertised prefix is marked as the kernel's own, and shows by its lifetime.
        const bool expires = attributes.get<rta_cacheinfo>(RTA_CACHEINFO).rta_expires != 0;
        if (route.rtm_family == AF_INET6 && attributes.get<int>(RTA_OIF) == interface.index &&
            (route.rtm_protocol == RTPROT_RA || expires))
            deletions.emplace_back(RTM_DELROUTE, 0).add_payload_of(reply);
    });
    for_each_address(interface, [&](const nlmsghdr& reply) {
        if (is_advertised(body_of<ifaddrmsg>(reply)))
            deletions.emplace_back(RTM_DELADDR, 0).add_payload_of(reply);
    });
    for (const NetlinkRequest& deletion : deletions) {
        try {
            deletion.send("cannot remove an advertised address or route");
        } catch (const std::system_error& error) {
            // One deletion can take others with it.
            if (error.code() != std::errc::no_such_process &&
                error.code() != std::errc::address_not_available)
                throw;
        }
    }
}

void keep_host_off(const Interface& interface) {
    turn_off_arp(interface.index);
    // A write to net.ipv6.conf.all.disable_ipv6 undoes the second of these, and leaves the first.
    set_accept_ra(interface, 0);
    write_setting(ipv6_setting(interface, "disable_ipv6"), 1);
}

}  // namespace cakewire::os
