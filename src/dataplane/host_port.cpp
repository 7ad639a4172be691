#include "host_port.hpp"

#include <spdlog/spdlog.h>

#include "cakewire/wire/headers.hpp"

namespace cakewire::dataplane {

HostPort::HostPort(std::string name, std::string lan, bool bypassed)
    : name_{std::move(name)}, lan_{std::move(lan)} {
    const os::Interface wire_end = mend();
    try {
        if (bypassed) diverter_.emplace(wire_end, os::Diverter::Target::packet_socket, true);
    } catch (const std::system_error& error) {
        spdlog::warn("{}: {}", name_, error.what());
    }
}

os::Interface HostPort::mend() {
    const auto [host_end, wire_end] = os::provide_host_interface(name_, lan_);
    address_.store(wire::Mac::at(host_end.address.data()).number, std::memory_order_relaxed);
    if (wire_end.index != wire_end_index_) {
        lock_.emplace(host_end);
        for (const Direction direction : both_directions) endpoints_[direction].socket.bind(wire_end);
        if (wire_end_index_ != 0)
            spdlog::warn("{} had vanished, and has been made again without its addresses", name_);
        wire_end_index_ = wire_end.index;
    }
    if (diverter_ && !diverter_->is_attached_to(wire_end)) diverter_->attach(wire_end);
    return wire_end;
}

void HostPort::set_diverting(bool on) {
    if (diverter_) diverter_->set_diverting(on);
}

std::span<wire::Packet*> HostPort::deliver(std::span<wire::Packet*> packets, Direction going) {
    const wire::Mac own{address_.load(std::memory_order_relaxed)};
    Endpoint& endpoint = endpoints_[going];
    std::size_t going_on = 0;
    for (wire::Packet* packet : packets) {
        const bool has_header = packet->frame_length >= wire::ethernet_header_bytes;
        const wire::Mac destination = wire::Mac::at(packet->frame + wire::ethernet::destination);
        if (has_header && (destination == own || destination.is_group())) {
            stations_.learn(wire::Mac::at(packet->frame + wire::ethernet::source), going);
            endpoint.socket.send(whole_frame_of(buffer_of(packet), endpoint.scratch));
        }
        if (has_header && destination == own) {
            rte_pktmbuf_free(buffer_of(packet));
        } else {
            packets[going_on] = packet;
            ++going_on;
        }
    }
    return packets.first(going_on);
}

std::size_t HostPort::read(Direction going, const Pool& pool, std::span<rte_mbuf*> buffers, Instant now) {
    // A busy lcore turns every few microseconds, and cannot afford a system call in each turn.
    constexpr Duration between_empty_reads = 50us;
    Endpoint& endpoint = endpoints_[going];
    if (now < endpoint.next_read) return 0;
    if (diverter_) diverter_->note_poll();
    const bool bypass_has_them = diverter_ && !diverter_->is_diverting();
    std::size_t count = 0;
    for (std::size_t reads = 0; reads < buffers.size(); ++reads) {
        const std::span<const std::uint8_t> frame = endpoint.socket.receive(endpoint.scratch);
        if (frame.empty()) {
            endpoint.next_read = now + between_empty_reads;
            break;
        }
        if (bypass_has_them || !stations_.may_lie_beyond(wire::Mac::at(frame.data()), going)) continue;
        rte_mbuf* buffer = copy_to_buffers(frame, pool.get());
        if (buffer == nullptr) continue;
        buffers[count] = buffer;
        ++count;
    }
    return count;
}

}  // namespace cakewire::dataplane
