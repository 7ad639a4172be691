// AF_XDP on every receive queue of a kernel interface, or of its relay.
//
// DPDK's own net_af_xdp driver cannot do this job. That driver takes the interface's XDP program off when it
// closes, which resets a real NIC and cuts the line, and it keeps the buffers and descriptors of each port
// that it has closed. Statistics go by its name all the same, since that is how programs know this kind of
// port.
#pragma once

#include "interface_driver.hpp"
#include "port.hpp"
#include "xdp_socket.hpp"

namespace cakewire::dataplane {

class XdpSockets final : public InterfaceDriver {
public:
    /// The kernel keeps 256 bytes of each chunk for XDP, and a tagged frame's header takes 18.
    static constexpr std::uint32_t largest_mtu = XdpSocket::chunk_bytes - 256 - 18;

    /// Sets the interface up. Throws std::system_error.
    XdpSockets(const os::Interface& interface, const Pool& pool, const PortPlan& plan);

    std::size_t receive(std::uint16_t queue, std::span<rte_mbuf*> buffers) override {
        diverter_.note_poll();
        return sockets_[queue]->receive(pool_, buffers);
    }
    Sent send(std::span<rte_mbuf*> buffers) override { return sender_->send(buffers); }

    [[nodiscard]] std::vector<WakeUp> wake_ups() const override;
    [[nodiscard]] std::uint32_t mtu_limit() const override { return largest_mtu; }
    [[nodiscard]] std::string defect(const os::Interface& interface) const override;
    [[nodiscard]] os::Diverter* diverter() override { return &diverter_; }
    [[nodiscard]] sense::PortStats stats() const override;

private:
    void bind_receive_queues(const os::Interface& interface, bool zero_copy);

    const Pool& pool_;
    std::unique_ptr<os::Relay> relay_;  ///< null if XDP sees the interface's frames as they are
    std::optional<unsigned> declared_queues_;
    std::vector<std::unique_ptr<XdpSocket>> sockets_;
    std::unique_ptr<XdpSocket> send_only_;  ///< on the interface itself, where the others are on a relay
    XdpSocket* sender_ = nullptr;
    os::Diverter diverter_;  ///< destroyed before the sockets, which are slow to close
};

}  // namespace cakewire::dataplane
