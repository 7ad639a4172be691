// Keeps the modem's side of the wire from reaching a listening socket.
//
// An address says nothing of the side: both sides are often one subnet, and IP and MAC addresses can be
// forged. So each frame for the host interface is marked with the port that it arrived on, and a filter on
// the socket reads the mark. The filter sees each TCP segment after the kernel has removed tags and joined
// fragments.
//
//     lan ─► lcore, or the bypass ─► LAN mark ─┐
//                                              ├─► host interface ─► TCP ─► filter ─► socket
//     wan ─► lcore, or the bypass ─► WAN mark ─┘
#pragma once

#include <map>
#include <span>

#include "cakewire/base/direction.hpp"
#include "cakewire/config/configuration.hpp"
#include "cakewire/os/netlink.hpp"

namespace cakewire::os {

/// For the packet socket through which an lcore gives the host the frames that are `going` that way.
void mark_side_of_frames(int packet_socket, Direction going);

class WanFilter {
public:
    /// The socket must outlive the filter. Each connection keeps the filter that it was accepted under.
    WanFilter(int listening_socket, std::span<const config::Link> links);

    /// Whether the modem's side has any way into the kernel. If so, the methods below need CAP_NET_ADMIN.
    [[nodiscard]] bool is_needed() const;
    /// Call this before the socket listens.
    void attach();
    /// Follows the interfaces as they come and go, and has the bypass mark its frames. Call this several
    /// times a second.
    void mend();

private:
    struct Ports {
        std::string lan;
        std::vector<std::string> wan;  ///< the kernel's interfaces that the port uses
        std::string host_interface;
    };
    struct Marker {
        int lan_index = 0;
        std::uint32_t program_id = 0;
    };

    void mark_bypassed_frames(const Interface& wire_end, const Interface& lan);

    int socket_;
    std::vector<Ports> links_;
    std::optional<std::vector<int>> guarded_;  ///< the indices of the interfaces that the filter names
    std::map<int, Marker> markers_;            ///< by the index of the wire end
};

}  // namespace cakewire::os
