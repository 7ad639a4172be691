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

/// A bit for each address from 01:80:c2:00:00:00 on. The kernel refuses the bit for pause frames.
constexpr std::uint16_t link_local_groups = 0xfffd;

NetlinkRequest link_request(unsigned type, int index, unsigned flags = 0) {
    NetlinkRequest request{type, flags};
    request.add_body<ifinfomsg>().ifi_index = index;
    return request;
}

Interface read_interface(const nlmsghdr& reply) {
    const auto& link = body_of<ifinfomsg>(reply);
    const NetlinkAttributes attributes{reply, sizeof link};
    const NetlinkAttributes xdp = attributes.nested(IFLA_XDP);
    const NetlinkAttributes info = attributes.nested(IFLA_LINKINFO);
    const std::string kind = info.text(IFLA_INFO_KIND);
    const bool up = (link.ifi_flags & IFF_UP) != 0;
    return {.index = link.ifi_index,
            .name = attributes.text(IFLA_IFNAME),
            .alias = attributes.text(IFLA_IFALIAS),
            .kind = kind,
            .address = attributes.get<HardwareAddress>(IFLA_ADDRESS),
            .mtu = attributes.get(IFLA_MTU),
            .most_rx_queues = std::max(attributes.get(IFLA_NUM_RX_QUEUES), 1U),
            .master_index = attributes.get<int>(IFLA_MASTER),
            .peer_index = attributes.get<int>(IFLA_LINK),
            .ethernet = link.ifi_type == ARPHRD_ETHER,
            .up = up,
            .carrier = up && attributes.get<std::uint8_t>(IFLA_CARRIER) != 0,
            .promiscuous = (link.ifi_flags & IFF_PROMISC) != 0,
            .has_offload_header =
                kind == "tun" && info.nested(IFLA_INFO_DATA).get<std::uint8_t>(IFLA_TUN_VNET_HDR) != 0,
            .forwards_link_local =
                info.nested(IFLA_INFO_SLAVE_DATA).get<std::uint16_t>(IFLA_BRPORT_GROUP_FWD_MASK) ==
                link_local_groups,
            .tx_dropped = attributes.get<rtnl_link_stats64>(IFLA_STATS64).tx_dropped,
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

using AddAttributes = std::function<void(NetlinkRequest&)>;

void create_veth(const std::string& name, const AddAttributes& describe, const std::string& peer_name,
                 const AddAttributes& describe_peer) {
    NetlinkRequest request = link_request(RTM_NEWLINK, 0, NLM_F_CREATE | NLM_F_EXCL);
    request.put_text(IFLA_IFNAME, name);
    describe(request);
    request.nest(IFLA_LINKINFO, [&] {
        request.put_text(IFLA_INFO_KIND, "veth");
        request.nest(IFLA_INFO_DATA, [&] {
            request.nest(VETH_INFO_PEER, [&] {
                request.add_body<ifinfomsg>();
                request.put_text(IFLA_IFNAME, peer_name);
                describe_peer(request);
            });
        });
    });
    request.send("cannot create the interface " + name);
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

bool set_mtu(int index, std::uint32_t mtu) {
    NetlinkRequest request = link_request(RTM_SETLINK, index);
    request.put(IFLA_MTU, mtu);
    try {
        request.send("cannot change the MTU");
        return true;
    } catch (const std::system_error&) {
        return false;
    }
}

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

// The bridge's own mask may not include LACP, but each port's may.
void forward_link_local(int index) {
    NetlinkRequest request = link_request(RTM_NEWLINK, index);
    request.nest(IFLA_LINKINFO, [&] {
        request.nest(IFLA_INFO_SLAVE_DATA,
                     [&] { request.put(IFLA_BRPORT_GROUP_FWD_MASK, link_local_groups); });
    });
    request.send("cannot have the bridge pass link-local frames");
}

Interface create_bridge(const std::string& name) {
    NetlinkRequest request = link_request(RTM_NEWLINK, 0, NLM_F_CREATE | NLM_F_EXCL);
    request.put_text(IFLA_IFNAME, name);
    request.nest(IFLA_LINKINFO, [&] {
        request.put_text(IFLA_INFO_KIND, "bridge");
        request.nest(IFLA_INFO_DATA, [&] { request.put(IFLA_BR_MCAST_SNOOPING, std::uint8_t{0}); });
    });
    request.send("cannot create the bridge " + name);
    return require_interface(name);
}

void create_veth_pair(const std::string& name, const HardwareAddress& address, const std::string& peer_name) {
    create_veth(
        name, [&](NetlinkRequest& end) { end.put(IFLA_ADDRESS, address); }, peer_name,
        [](NetlinkRequest& /*end*/) {});
}

void create_veth_pair(const std::string& name, const std::string& peer_name, std::uint32_t mtu,
                      unsigned queues) {
    const auto describe = [&](NetlinkRequest& end) {
        end.put(IFLA_MTU, mtu);
        end.put(IFLA_NUM_RX_QUEUES, queues);
        end.put(IFLA_NUM_TX_QUEUES, queues);
    };
    create_veth(name, describe, peer_name, describe);
}

void delete_interface(int index) { link_request(RTM_DELLINK, index).send("cannot delete the interface"); }

}  // namespace cakewire::os
