#include "cakewire/os/netlink.hpp"

#include <libmnl/libmnl.h>
#include <linux/if_link.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <net/if_arp.h>

#include <cstring>
#include <functional>
#include <map>
#include <memory>

#include "cakewire/os/descriptor.hpp"

namespace cakewire::os {
namespace {

using Attributes = std::map<unsigned, const nlattr*>;
using ReplyReader = std::function<void(const nlmsghdr&)>;

class Request {
public:
    Request(std::uint16_t type, unsigned flags) : header_{mnl_nlmsg_put_header(buffer_.data())} {
        header_->nlmsg_type = type;
        header_->nlmsg_flags = static_cast<std::uint16_t>(NLM_F_REQUEST | NLM_F_ACK | flags);
    }

    template <typename Body>
    Body& add_body() {
        return *static_cast<Body*>(mnl_nlmsg_put_extra_header(header_, sizeof(Body)));
    }

    template <typename Value>
    void put(std::uint16_t type, Value value) {
        mnl_attr_put(header_, type, sizeof value, &value);
    }

    void put_text(std::uint16_t type, const std::string& text) {
        mnl_attr_put_str(header_, type, text.c_str());
    }

    void nest(std::uint16_t type, const std::function<void()>& fill) {
        nlattr* start = mnl_attr_nest_start(header_, type);
        fill();
        mnl_attr_nest_end(header_, start);
    }

    void send(
        const std::string& failure, ReplyReader read = [](const nlmsghdr&) {}) {
        const std::unique_ptr<mnl_socket, decltype(&mnl_socket_close)> socket{
            mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC), mnl_socket_close};
        checked(socket ? mnl_socket_sendto(socket.get(), header_, header_->nlmsg_len) : -1, failure);
        const auto forward = [](const nlmsghdr* reply, void* reader) {
            (*static_cast<ReplyReader*>(reader))(*reply);
            return MNL_CB_OK;
        };
        for (int status = MNL_CB_OK; status != MNL_CB_STOP;) {
            const ssize_t size =
                checked(mnl_socket_recvfrom(socket.get(), buffer_.data(), buffer_.size()), failure);
            status = checked(mnl_cb_run(buffer_.data(), static_cast<std::size_t>(size), 0, 0, forward, &read),
                             failure);
        }
    }

private:
    std::vector<char> buffer_ = std::vector<char>(1U << 15U);
    nlmsghdr* header_;
};

Request link_request(std::uint16_t type, int index, unsigned flags = 0) {
    Request request{type, flags};
    request.add_body<ifinfomsg>().ifi_index = index;
    return request;
}

int collect_attribute(const nlattr* attribute, void* all) {
    (*static_cast<Attributes*>(all))[mnl_attr_get_type(attribute)] = attribute;
    return MNL_CB_OK;
}

Attributes attributes_of(const nlmsghdr& message, unsigned body_bytes) {
    Attributes all;
    mnl_attr_parse(&message, body_bytes, collect_attribute, &all);
    return all;
}

std::uint32_t number_in(const Attributes& all, unsigned type) {
    return all.contains(type) ? mnl_attr_get_u32(all.at(type)) : 0;
}
std::string text_in(const Attributes& all, unsigned type) {
    return all.contains(type) ? mnl_attr_get_str(all.at(type)) : "";
}

Interface read_interface(const nlmsghdr& message) {
    const auto& link = *static_cast<const ifinfomsg*>(mnl_nlmsg_get_payload(&message));
    const Attributes all = attributes_of(message, sizeof link);
    Attributes xdp;
    if (all.contains(IFLA_XDP)) mnl_attr_parse_nested(all.at(IFLA_XDP), collect_attribute, &xdp);
    const bool up = (link.ifi_flags & IFF_UP) != 0;
    return {.index = link.ifi_index,
            .name = text_in(all, IFLA_IFNAME),
            .alias = text_in(all, IFLA_IFALIAS),
            .mtu = number_in(all, IFLA_MTU),
            .master_index = static_cast<int>(number_in(all, IFLA_MASTER)),
            .ethernet = link.ifi_type == ARPHRD_ETHER,
            .up = up,
            .carrier = up && all.contains(IFLA_CARRIER) && mnl_attr_get_u8(all.at(IFLA_CARRIER)) != 0,
            .promiscuous = (link.ifi_flags & IFF_PROMISC) != 0,
            .has_xdp = number_in(xdp, IFLA_XDP_PROG_ID) != 0};
}

bool has_next_hop_on(const nlattr* multipath, int index) {
    const auto* hops = static_cast<const char*>(mnl_attr_get_payload(multipath));
    rtnexthop hop{};
    for (std::size_t at = 0; at + sizeof hop <= mnl_attr_get_payload_len(multipath);
         at += std::max<std::size_t>(hop.rtnh_len, sizeof hop)) {
        std::memcpy(&hop, hops + at, sizeof hop);
        if (hop.rtnh_ifindex == index) return true;
    }
    return false;
}

void set_flag(int index, unsigned flag, bool on, const std::string& failure) {
    Request request{RTM_SETLINK, 0};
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
    while (::recv(socket_.get(), &ignored, 1, 0) >= 0 || errno == ENOBUFS) continue;
}

std::vector<Interface> list_interfaces() {
    std::vector<Interface> all;
    link_request(RTM_GETLINK, 0, NLM_F_DUMP).send("cannot list the interfaces", [&](const nlmsghdr& message) {
        all.push_back(read_interface(message));
    });
    return all;
}

std::optional<Interface> find_interface(const std::string& name) {
    const auto index = static_cast<int>(if_nametoindex(name.c_str()));
    std::optional<Interface> found;
    try {
        if (index == 0) return found;
        link_request(RTM_GETLINK, index).send("cannot look up " + name, [&](const nlmsghdr& message) {
            found = read_interface(message);
        });
    } catch (const std::system_error& error) {
        if (error.code() != std::errc::no_such_device) throw;
    }
    return found;
}

bool carries_default_route(int index) {
    Request request{RTM_GETROUTE, NLM_F_DUMP};
    request.add_body<rtmsg>();
    bool found = false;
    request.send("cannot list the routes", [&](const nlmsghdr& message) {
        const auto& route = *static_cast<const rtmsg*>(mnl_nlmsg_get_payload(&message));
        if (route.rtm_dst_len != 0 || route.rtm_type != RTN_UNICAST) return;
        const Attributes all = attributes_of(message, sizeof route);
        found = found || static_cast<int>(number_in(all, RTA_OIF)) == index ||
                (all.contains(RTA_MULTIPATH) && has_next_hop_on(all.at(RTA_MULTIPATH), index));
    });
    return found;
}

void set_interface_up(int index, bool up) {
    set_flag(index, IFF_UP, up, "cannot set the interface up or down");
}

void set_promiscuous(int index, bool on) {
    set_flag(index, IFF_PROMISC, on, "cannot change promiscuous mode");
}

void set_alias(int index, const std::string& alias) {
    Request request = link_request(RTM_SETLINK, index);
    request.put_text(IFLA_IFALIAS, alias);
    request.send("cannot change the interface");
}

void set_master(int index, int master_index) {
    Request request = link_request(RTM_SETLINK, index);
    request.put(IFLA_MASTER, master_index);
    request.send("cannot put the interface in a bridge");
}

// A program in one mode cannot be removed by a request for the other.
void detach_xdp(int index) {
    for (const std::uint32_t mode : {0U, XDP_FLAGS_SKB_MODE}) {
        Request request = link_request(RTM_SETLINK, index);
        request.nest(IFLA_XDP, [&] {
            request.put(IFLA_XDP_FD, -1);
            request.put(IFLA_XDP_FLAGS, mode);
        });
        request.send("cannot remove the XDP program");
    }
}

void create_transparent_bridge(const std::string& name) {
    constexpr std::uint16_t forwardable_link_local_groups = 0xfff8;
    Request create = link_request(RTM_NEWLINK, 0, NLM_F_CREATE | NLM_F_EXCL);
    create.put_text(IFLA_IFNAME, name);
    create.nest(IFLA_LINKINFO, [&] {
        create.put_text(IFLA_INFO_KIND, "bridge");
        create.nest(IFLA_INFO_DATA, [&] {
            create.put(IFLA_BR_GROUP_FWD_MASK, forwardable_link_local_groups);
            create.put(IFLA_BR_MCAST_SNOOPING, std::uint8_t{0});
        });
    });
    create.send("cannot create the bridge " + name);

    Request silence = link_request(RTM_SETLINK, static_cast<int>(if_nametoindex(name.c_str())));
    silence.nest(IFLA_AF_SPEC, [&] {
        silence.nest(AF_INET6,
                     [&] { silence.put(IFLA_INET6_ADDR_GEN_MODE, std::uint8_t{IN6_ADDR_GEN_MODE_NONE}); });
    });
    try {
        silence.send("cannot keep an IPv6 address off " + name);
    } catch (const std::system_error& error) {
        if (error.code() != std::errc::address_family_not_supported) throw;
    }
}

void delete_interface(int index) { link_request(RTM_DELLINK, index).send("cannot delete the interface"); }

}  // namespace cakewire::os
