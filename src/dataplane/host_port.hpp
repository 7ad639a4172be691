// The wire end of the host interface, as a third port of a link.
//
//            ┌─────────── not shaped ──────► host ────── shaped ─────┐
//     lan ───┴──────────────────────────────────────────────────► up queue ───► wan
//     lan ◄──┬─────────────────────────────────┬──── down queue ◄────────────── wan
//            └─────────── not shaped ─────── host ◄┘
//
// Each direction's TX lcore has a packet socket of its own. Both get all that the host sends, and each keeps
// the frames that are for its port. So the two lcores share no queue.
#pragma once

#include "cakewire/dataplane/pool.hpp"
#include "cakewire/os/diverter.hpp"
#include "cakewire/os/host_interface.hpp"
#include "cakewire/os/interface_lock.hpp"
#include "cakewire/os/packet_socket.hpp"
#include "station_table.hpp"

namespace cakewire::dataplane {

class HostPort {
public:
    /// Makes the interface, unless an earlier run has left it. `bypassed` says that its wire end will be in
    /// the bypass bridge.
    HostPort(std::string name, std::string lan, bool bypassed);

    // For the control thread.

    /// Makes the interface again if it is gone, and follows its hardware address. Returns the wire end.
    os::Interface mend();
    void set_diverting(bool on);
    [[nodiscard]] bool shares_frames_with_kernel() const { return !diverter_; }
    [[nodiscard]] const std::string& name() const { return name_; }

    // For the TX lcore of the direction `going`.

    /// Delivers and frees the packets that are addressed to the host, and gives the host a copy of each
    /// broadcast and multicast. Moves the packets that must still be sent to the front, and returns them.
    std::span<wire::Packet*> deliver(std::span<wire::Packet*> packets, Direction going);
    /// Fills `buffers` with frames that the host has sent that way, and returns how many.
    std::size_t read(Direction going, const Pool& pool, std::span<rte_mbuf*> buffers, Instant now);
    [[nodiscard]] int descriptor(Direction going) const { return endpoints_[going].socket.descriptor(); }

private:
    static constexpr std::size_t longest_frame_bytes = 1U << 14U;

    struct Endpoint {
        os::PacketSocket socket{};
        Instant next_read{};
        std::vector<std::uint8_t> scratch = std::vector<std::uint8_t>(longest_frame_bytes);
    };

    std::string name_;
    std::string lan_;
    int wire_end_index_ = 0;
    std::optional<os::InterfaceLock> lock_;
    std::optional<os::Diverter> diverter_;
    std::atomic<std::uint64_t> address_ = 0;
    PerDirection<Endpoint> endpoints_{};
    StationTable stations_;
};

}  // namespace cakewire::dataplane
