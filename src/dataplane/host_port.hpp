// The box's own stack, as a third port of a link. It is a host on the wire through a host interface, through
// shared ports, or both.
//
//            ┌─────────── not shaped ──────► host ────── shaped ─────┐
//     lan ───┴──────────────────────────────────────────────────► up queue ───► wan
//     lan ◄──┬─────────────────────────────────┬──── down queue ◄────────────── wan
//            └─────────── not shaped ─────── host ◄┘
//
// Each direction's TX lcore has a packet socket of its own for each host. Both get all that the host sends,
// and each keeps the frames that are for its port. So the two lcores share no queue.
#pragma once

#include "cakewire/dataplane/pool.hpp"
#include "cakewire/os/diverter.hpp"
#include "cakewire/os/packet_socket.hpp"
#include "station_table.hpp"

namespace cakewire::dataplane {

class HostPort {
public:
    /// One hardware address of the box, whose frames the lcores exchange through one end of a veth pair.
    struct Attachment {
        std::string name;  ///< of the interface that has the address
        os::HardwareAddress address{};
        os::Interface wire_end;
        bool is_shared_port = false;
        bool is_bypassed = false;  ///< the wire end will be in the bypass bridge
    };

    HostPort();

    // For the control thread.

    /// Adds a host, or follows the changes of the one that has this name.
    void attach(const Attachment& attachment);
    [[nodiscard]] bool is_attached(const std::string& name, const os::HardwareAddress& address) const;
    void set_diverting(bool on);
    [[nodiscard]] bool shares_frames_with_kernel() const;

    // For the TX lcore of the direction `going`.

    /// Delivers and frees the packets that are addressed to a host, and gives each host a copy of each
    /// broadcast and multicast. Moves the packets that must still be sent to the front, and returns them.
    std::span<wire::Packet*> deliver(std::span<wire::Packet*> packets, Direction going);
    /// Fills `buffers` with frames that the hosts have sent that way, and returns how many.
    std::size_t read(Direction going, const Pool& pool, std::span<rte_mbuf*> buffers, Instant now);
    /// Readable when any host has sent a frame.
    [[nodiscard]] int descriptor(Direction going) const { return endpoints_[going].sockets.get(); }

private:
    static constexpr std::size_t longest_frame_bytes = 1U << 14U;
    /// A host interface, and two shared ports.
    static constexpr std::size_t most_hosts = 3;

    struct Host {
        std::string name;
        int wire_end_index = 0;
        std::optional<os::Diverter> diverter;
        std::atomic<std::uint64_t> address = 0;
        PerDirection<os::PacketSocket> sockets{};
    };

    struct Endpoint {
        os::Descriptor sockets{};  ///< an epoll set
        Instant next_read{};
        std::vector<std::uint8_t> scratch = std::vector<std::uint8_t>(longest_frame_bytes);
    };

    [[nodiscard]] std::span<const std::unique_ptr<Host>> hosts() const {
        return std::span{hosts_}.first(host_count_.load(std::memory_order_acquire));
    }
    [[nodiscard]] Host* find(const std::string& name) const;
    Host& add(const Attachment& attachment);
    std::span<wire::Packet*> deliver_to(const Host& host, std::span<wire::Packet*> packets, Direction going);
    /// Adds to the `count` frames that are in `buffers`. Returns false if more may be waiting.
    bool read_all(Host& host, Direction going, const Pool& pool, std::span<rte_mbuf*> buffers,
                  std::size_t& count);

    /// Hosts are only ever added, so the lcores read them without a lock.
    std::array<std::unique_ptr<Host>, most_hosts> hosts_;
    std::atomic<std::size_t> host_count_ = 0;
    PerDirection<Endpoint> endpoints_{};
    StationTable stations_;
};

}  // namespace cakewire::dataplane
