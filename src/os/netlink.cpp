#include "cakewire/os/netlink.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <linux/if_link.h>
#include <linux/rtnetlink.h>
#include <linux/veth.h>
#include <net/if.h>
#include <net/if_arp.h>

#include "cakewire/text/text.hpp"
#include "netlink_request.hpp"

namespace cakewire::os {
namespace {

NetlinkRequest link_request(unsigned type, int index, unsigned flags = 0) {
    NetlinkRequest request{type, flags};
    request.add_body<ifinfomsg>().ifi_index = index;
    return request;
}

Interface read_interface(const nlmsghdr& reply) {
    const auto& link = body_of<ifinfomsg>(reply);
    const NetlinkAttributes attributes{reply, sizeof link};
    const NetlinkAttributes xdp = attributes.nested(IFLA_XDP);
    const bool up = (link.ifi_flags & IFF_UP) != 0;
    return {.index = link.ifi_index,
            .name = attributes.text(IFLA_IFNAME),
            .alias = attributes.text(IFLA_IFALIAS),
            .address = attributes.get<HardwareAddress>(IFLA_ADDRESS),
            .mtu = attributes.get(IFLA_MTU),
            .most_rx_queues = std::max(attributes.get(IFLA_NUM_RX_QUEUES), 1U),
            .master_index = attributes.get<int>(IFLA_MASTER),
            .peer_index = attributes.get<int>(IFLA_LINK),
            .ethernet = link.ifi_type == ARPHRD_ETHER,
            .up = up,
            .carrier = up && attributes.get<std::uint8_t>(IFLA_CARRIER) != 0,
            .promiscuous = (link.ifi_flags & IFF_PROMISC) != 0,
            .answers_arp = (link.ifi_flags & IFF_NOARP) == 0,
            .xdp_program = xdp.get(IFLA_XDP_PROG_ID),
            .xdp_is_generic = xdp.get<std::uint8_t>(IFLA_XDP_ATTACHED) == XDP_ATTACHED_SKB};
}

void set_flag(int index, unsigned flag, bool on, const std::string& failure) {
    NetlinkRequest request{RTM_SETLINK, 0};
    auto& link = request.add_body<ifinfomsg>();
    link.ifi_index = index;
    link.ifi_change = flag;
    link.ifi_flags = on ? flag : 0;
    request.send(failure);
}

}  // namespace

InterfaceWatch::InterfaceWatch()
    : socket_{::socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE)} {
    const sockaddr_nl address{.nl_family = AF_NETLINK, .nl_pad = 0, .nl_pid = 0, .nl_groups = RTMGRP_LINK};
    checked(::bind(socket_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address),
            "cannot watch the interfaces");
}

void InterfaceWatch::clear() const {
    char ignored = 0;
    while (true) {
        const ssize_t size = ::recv(socket_.get(), &ignored, 1, 0);
        // ENOBUFS only says that some notices were lost. More may be waiting.
        if (size < 0 && errno != ENOBUFS) return;
    }
}

std::vector<Interface> list_interfaces() {
    std::vector<Interface> all;
    const auto add = [&](const nlmsghdr& reply) { all.push_back(read_interface(reply)); };
    link_request(RTM_GETLINK, 0, NLM_F_DUMP).list("cannot list the interfaces", add);
    return all;
}

std::optional<Interface> find_interface(const std::string& name) {
    return find_interface(static_cast<int>(if_nametoindex(name.c_str())));
}

std::optional<Interface> find_interface(int index) {
    std::optional<Interface> found;
    if (index == 0) return found;
    try {
        link_request(RTM_GETLINK, index).send("cannot look up an interface", [&](const nlmsghdr& reply) {
            found = read_interface(reply);
        });
    } catch (const std::system_error& error) {
        if (error.code() != std::errc::no_such_device) throw;
    }
    return found;
}

Interface require_interface(const std::string& name) {
    if (const std::optional<Interface> interface = find_interface(name)) return *interface;
    std::vector<std::string> names;
    for (const Interface& interface : list_interfaces()) {
        if (interface.ethernet) names.push_back(interface.name);
    }
    throw std::runtime_error{fmt::format(
        "there is no interface {}; name one that `ip link` lists ({}), a PCI address or a DPDK vdev",
        text::in_quotes(name),
        names.empty() ? "none is Ethernet" : fmt::format("{}", fmt::join(names, ", ")))};
}

void set_interface_up(int index, bool up) {
    set_flag(index, IFF_UP, up, up ? "cannot set the interface up" : "cannot set the interface down");
}

void set_promiscuous(int index, bool on) {
    set_flag(index, IFF_PROMISC, on, "cannot change promiscuous mode");
}

void turn_off_arp(int index) { set_flag(index, IFF_NOARP, true, "cannot turn off ARP"); }

void set_alias(int index, const std::string& alias) {
    NetlinkRequest request = link_request(RTM_SETLINK, index);
    request.put_text(IFLA_IFALIAS, alias);
    request.send("cannot change the interface");
}

void set_master(int index, int master_index) {
    NetlinkRequest request = link_request(RTM_SETLINK, index);
    request.put(IFLA_MASTER, master_index);
    request.send("cannot change the interface's bridge");
}

Interface create_bridge(const std::string& name) {
    constexpr std::uint16_t forwardable_link_local_groups = 0xfff8;
    NetlinkRequest request = link_request(RTM_NEWLINK, 0, NLM_F_CREATE | NLM_F_EXCL);
    request.put_text(IFLA_IFNAME, name);
    request.nest(IFLA_LINKINFO, [&] {
        request.put_text(IFLA_INFO_KIND, "bridge");
        request.nest(IFLA_INFO_DATA, [&] {
            request.put(IFLA_BR_GROUP_FWD_MASK, forwardable_link_local_groups);
            request.put(IFLA_BR_MCAST_SNOOPING, std::uint8_t{0});
        });
    });
    request.send("cannot create the bridge " + name);
    return require_interface(name);
}

void create_veth_pair(const std::string& name, const HardwareAddress& address, const std::string& peer_name) {
    NetlinkRequest request = link_request(RTM_NEWLINK, 0, NLM_F_CREATE | NLM_F_EXCL);
    request.put_text(IFLA_IFNAME, name);
    request.put(IFLA_ADDRESS, address);
    request.nest(IFLA_LINKINFO, [&] {
        request.put_text(IFLA_INFO_KIND, "veth");
        request.nest(IFLA_INFO_DATA, [&] {
            request.nest(VETH_INFO_PEER, [&] {
                request.add_body<ifinfomsg>();
                request.put_text(IFLA_IFNAME, peer_name);
            });
        });
    });
    request.send("cannot create the interface " + name);
}

void delete_interface(int index) { link_request(RTM_DELLINK, index).send("cannot delete the interface"); }

}  // namespace cakewire::os
