#include "host_port.hpp"

#include <spdlog/spdlog.h>
#include <sys/epoll.h>

#include "cakewire/os/shared_port.hpp"
#include "cakewire/os/wan_filter.hpp"
#include "cakewire/wire/headers.hpp"

namespace cakewire::dataplane {

HostPort::HostPort() {
    for (const Direction direction : both_directions) {
        endpoints_[direction].sockets =
            os::Descriptor{os::checked(::epoll_create1(EPOLL_CLOEXEC), "cannot create an epoll set")};
    }
}

HostPort::Host* HostPort::find(const std::string& name) const {
    for (const std::unique_ptr<Host>& host : hosts()) {
        if (host->name == name) return host.get();
    }
    return nullptr;
}

HostPort::Host& HostPort::add(const Attachment& attachment) {
    auto host = std::make_unique<Host>();
    host->name = attachment.name;
    for (const Direction direction : both_directions) {
        const int socket = host->sockets[direction].descriptor();
        os::mark_side_of_frames(socket, direction);
        if (attachment.is_shared_port) os::connect_to_host(socket);
        epoll_event readable{.events = EPOLLIN, .data = {}};
        os::checked(::epoll_ctl(descriptor(direction), EPOLL_CTL_ADD, socket, &readable),
                    "cannot watch a packet socket");
    }
    try {
        // Even without a bypass, the kernel sends on whatever the lcores leave of a shared port's frames.
        if (attachment.is_bypassed || attachment.is_shared_port)
            host->diverter.emplace(attachment.wire_end, os::Diverter::Target::packet_socket, true);
    } catch (const std::system_error& error) {
        spdlog::warn("{}: {}", attachment.name, error.what());
    }
    const std::size_t index = hosts().size();
    hosts_.at(index) = std::move(host);
    host_count_.store(index + 1, std::memory_order_release);
    return *hosts_[index];
}

void HostPort::attach(const Attachment& attachment) {
    Host* const known = find(attachment.name);
    Host& host = known != nullptr ? *known : add(attachment);
    const os::Interface& wire_end = attachment.wire_end;
    host.address.store(wire::Mac::at(attachment.address.data()).number, std::memory_order_relaxed);
    if (wire_end.index != host.wire_end_index) {
        for (const Direction direction : both_directions) host.sockets[direction].bind(wire_end);
        host.wire_end_index = wire_end.index;
    }
    if (host.diverter && !host.diverter->is_attached_to(wire_end)) host.diverter->attach(wire_end);
}

bool HostPort::is_attached(const std::string& name, const os::HardwareAddress& address) const {
    const Host* host = find(name);
    return host != nullptr && host->address == wire::Mac::at(address.data()).number;
}

void HostPort::set_diverting(bool on) {
    for (const std::unique_ptr<Host>& host : hosts()) {
        if (host->diverter) host->diverter->set_diverting(on);
    }
}

bool HostPort::shares_frames_with_kernel() const {
    return std::ranges::any_of(hosts(), [](const std::unique_ptr<Host>& host) { return !host->diverter; });
}

std::span<wire::Packet*> HostPort::deliver(std::span<wire::Packet*> packets, Direction going) {
    for (const std::unique_ptr<Host>& host : hosts()) packets = deliver_to(*host, packets, going);
    return packets;
}

std::span<wire::Packet*> HostPort::deliver_to(const Host& host, std::span<wire::Packet*> packets,
                                              Direction going) {
    const wire::Mac own{host.address.load(std::memory_order_relaxed)};
    std::size_t going_on = 0;
    for (wire::Packet* packet : packets) {
        const bool has_header = packet->frame_length >= wire::ethernet_header_bytes;
        const wire::Mac destination = wire::Mac::at(packet->frame + wire::ethernet::destination);
        if (has_header && (destination == own || destination.is_group())) {
            stations_.learn(wire::Mac::at(packet->frame + wire::ethernet::source), going);
            host.sockets[going].send(whole_frame_of(buffer_of(packet), endpoints_[going].scratch));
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
    std::size_t count = 0;
    bool all_are_empty = true;
    for (const std::unique_ptr<Host>& host : hosts())
        all_are_empty &= read_all(*host, going, pool, buffers, count);
    if (all_are_empty) endpoint.next_read = now + between_empty_reads;
    return count;
}

bool HostPort::read_all(Host& host, Direction going, const Pool& pool, std::span<rte_mbuf*> buffers,
                        std::size_t& count) {
    if (host.diverter) host.diverter->note_poll();
    const bool kernel_has_them = host.diverter && !host.diverter->is_diverting();
    for (std::size_t reads = count; reads < buffers.size(); ++reads) {
        const std::span<const std::uint8_t> frame = host.sockets[going].receive(endpoints_[going].scratch);
        if (frame.empty()) return true;
        if (kernel_has_them || !stations_.may_lie_beyond(wire::Mac::at(frame.data()), going)) continue;
        rte_mbuf* buffer = copy_to_buffers(frame, pool.get());
        if (buffer == nullptr) continue;
        buffers[count] = buffer;
        ++count;
    }
    return false;
}

}  // namespace cakewire::dataplane
