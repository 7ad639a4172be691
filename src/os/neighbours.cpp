#include "cakewire/os/neighbours.hpp"

#include <linux/neighbour.h>
#include <linux/rtnetlink.h>

#include "cakewire/os/netlink.hpp"
#include "netlink_request.hpp"

namespace cakewire::os {

std::optional<wire::Mac> mac_of_ipv6_neighbour(const wire::Address& address) {
    NetlinkRequest request{RTM_GETNEIGH, NLM_F_DUMP};
    request.add_body<ndmsg>().ndm_family = AF_INET6;
    std::optional<wire::Mac> mac;
    request.list("cannot list the neighbours", [&](const nlmsghdr& reply) {
        const NetlinkAttributes neighbour{reply, sizeof(ndmsg)};
        if (neighbour.get<decltype(address.bytes)>(NDA_DST) == address.bytes &&
            neighbour.bytes(NDA_LLADDR).size() == sizeof(HardwareAddress))
            mac = wire::Mac::at(neighbour.get<HardwareAddress>(NDA_LLADDR).data());
    });
    return mac;
}

}  // namespace cakewire::os
