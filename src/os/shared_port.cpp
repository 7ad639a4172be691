#include "cakewire/os/shared_port.hpp"

#include <fmt/core.h>
#include <linux/filter.h>
#include <linux/if_packet.h>
#include <sys/socket.h>

#include <algorithm>
#include <charconv>
#include <cstring>
#include <filesystem>

#include "bypass_filters.hpp"
#include "cakewire/os/addresses.hpp"
#include "cakewire/os/bpf_hooks.hpp"
#include "cakewire/os/ethtool.hpp"
#include "cakewire/os/shared_port_marks.h"
#include "interface_note.hpp"
#include "shared_port.skel.h"
#include "skeleton.hpp"

namespace cakewire::os {
namespace {

// Each name ends in the port's index.
constexpr std::string_view stand_in_prefix = "cwport";
constexpr std::string_view port_end_prefix = "cwpeer";

struct SharingPair {
    Interface stand_in;
    Interface port_end;
};

std::string name_for(const Interface& port, std::string_view prefix) {
    return fmt::format("{}{}", prefix, port.index);
}

std::optional<SharingPair> find_sharing_pair(const Interface& port) {
    const std::optional<Interface> stand_in = stand_in_for(port);
    const std::optional<Interface> port_end = stand_in ? find_interface(stand_in->peer_index) : std::nullopt;
    if (!stand_in || !port_end) return std::nullopt;
    return SharingPair{*stand_in, *port_end};
}

SharingPair provide_sharing_pair(const Interface& port) {
    // The ports' own MTUs are the only limit.
    constexpr std::uint32_t mtu = 0xffff;
    if (!stand_in_for(port))
        create_veth_pair(name_for(port, port_end_prefix), name_for(port, stand_in_prefix), mtu, 1);
    const SharingPair pair = find_sharing_pair(port).value();
    // The host's stack counts on the port's offloads, so the kernel must finish checksums and segments here.
    turn_off_checksum_offload(pair.port_end.name);
    for (const Interface& end : {pair.stand_in, pair.port_end}) {
        if (end.up) continue;
        keep_host_off(end);
        set_interface_up(end.index, true);
    }
    return pair;
}

Skeleton<shared_port_bpf> load_sharing_programs(const Interface& port, const SharingPair& pair, bool shared) {
    Skeleton<shared_port_bpf> object;
    std::memcpy(&object->rodata->host_address, port.address.data(), port.address.size());
    object->rodata->is_shared = shared ? 1 : 0;
    object->rodata->port = static_cast<std::uint32_t>(port.index);
    object->rodata->port_end = static_cast<std::uint32_t>(pair.port_end.index);
    object.load();
    return object;
}

/// The host's frames are redirected last, once all that carries them is in place.
void attach_sharing_filters(const Interface& port, const SharingPair& pair, bool bypassed) {
    const Skeleton<shared_port_bpf> object = load_sharing_programs(port, pair, true);
    attach_filter(port, slot::to_host, object->progs.to_host);
    attach_filter(pair.port_end, slot::to_host, object->progs.from_stand_in);
    attach_mirred_filter(pair.port_end, slot::share, object->progs.every_frame, port);
    attach_filter(pair.stand_in, slot::share, object->progs.past_lcores);
    if (bypassed) {
        attach_filter(port, slot::share, object->progs.from_wire);
    } else {
        detach_filter(port, slot::share);
    }
    attach_filter(port, slot::from_host, object->progs.from_host);
}

/// A claim notes how it found the port, which at boot may be before the host has set the port up. Restoring
/// that state would cut the host off.
void note_as_in_use(const Interface& port) {
    std::optional<InterfaceNote> note = InterfaceNote::read(find_interface(port.index).value_or(port).alias);
    if (!note) return;
    note->up = true;
    note->accept_ra = accept_ra_of(port);
    set_alias(port.index, note->text());
}

/// A port that vanishes leaves its pair behind.
void remove_orphaned_pairs() {
    for (const Interface& interface : list_interfaces()) {
        if (interface.name.starts_with(stand_in_prefix) && !port_behind(interface) &&
            find_interface(interface.peer_index).value_or(Interface{}).name.starts_with(port_end_prefix))
            delete_interface(interface.index);
    }
}

/// Marks what the socket sends as switched. If `matches`, the socket receives only the frames that have
/// `received_mark`, and otherwise only those that do not.
void select_by_mark(int socket, std::uint32_t received_mark, bool matches) {
    constexpr std::uint32_t whole_frame = ~0U;
    std::array<sock_filter, 5> code{
        {{BPF_LD | BPF_W | BPF_ABS, 0, 0, static_cast<std::uint32_t>(SKF_AD_OFF + SKF_AD_MARK)},
         {BPF_ALU | BPF_AND | BPF_K, 0, 0, cakewire_sharing_mask},
         {BPF_JMP | BPF_JEQ | BPF_K, 0, 1, received_mark},
         {BPF_RET | BPF_K, 0, 0, matches ? whole_frame : 0},
         {BPF_RET | BPF_K, 0, 0, matches ? 0 : whole_frame}}};
    const sock_fprog program{code.size(), code.data()};
    const std::string failure = "cannot set up a packet socket";
    checked(::setsockopt(socket, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program), failure);
    std::uint32_t mark = 0;
    socklen_t size = sizeof mark;
    checked(::getsockopt(socket, SOL_SOCKET, SO_MARK, &mark, &size), failure);
    mark |= cakewire_switched_mark;
    checked(::setsockopt(socket, SOL_SOCKET, SO_MARK, &mark, size), failure);
}

}  // namespace

Interface share_port(const Interface& port, bool bypassed) {
    const bool is_new = !is_shared(port);
    remove_orphaned_pairs();
    try {
        attach_sharing_filters(port, provide_sharing_pair(port), bypassed);
    } catch (const std::system_error& error) {
        if (is_new) stop_sharing(port);
        throw std::runtime_error{
            fmt::format("this box cannot keep its use of {}: {}", port.name, error.what())};
    }
    if (port.master_index != 0) set_master(port.index, 0);
    end_firewall_exemption(port);
    // A claim that came first has turned router advertisements off.
    const std::optional<InterfaceNote> note = InterfaceNote::read(port.alias);
    if (is_new && note && note->accept_ra) set_accept_ra(port, *note->accept_ra);
    set_interface_up(port.index, true);
    note_as_in_use(port);
    return stand_in_for(port).value();
}

void provide_stand_in(const Interface& port) try {
    const SharingPair pair = provide_sharing_pair(port);
    if (filter_of(port, slot::share) == 0 || filter_of(pair.port_end, slot::to_host) == 0) {
        const Skeleton<shared_port_bpf> object = load_sharing_programs(port, pair, false);
        attach_filter(pair.port_end, slot::to_host, object->progs.from_stand_in);
        attach_filter(port, slot::share, object->progs.from_wire);
        end_firewall_exemption(port);
    }
    if (port.master_index != 0) set_master(port.index, 0);
} catch (const std::system_error&) {
    // The port itself then joins the bypass.
    stop_sharing(port);
    throw;
}

bool is_shared(const Interface& port) { return filter_of(port, slot::from_host) != 0; }

void stop_sharing(const Interface& port) {
    if (is_shared(port)) note_as_in_use(port);
    for (const FilterSlot filter : {slot::from_host, slot::share, slot::to_host}) {
        if (filter_of(port, filter) != 0) detach_filter(port, filter);
    }
    if (const std::optional<Interface> stand_in = stand_in_for(port)) delete_interface(stand_in->index);
}

std::optional<Interface> stand_in_for(const Interface& port) {
    return find_interface(name_for(port, stand_in_prefix));
}

std::optional<Interface> port_behind(const Interface& stand_in) {
    if (!stand_in.name.starts_with(stand_in_prefix)) return std::nullopt;
    const std::string_view digits = std::string_view{stand_in.name}.substr(stand_in_prefix.size());
    int index = 0;
    std::from_chars(digits.begin(), digits.end(), index);
    return find_interface(index);
}

Interface bypass_member_for(const Interface& port) { return stand_in_for(port).value_or(port); }

bool belongs_to_shared_port(const Interface& interface) {
    return interface.name.starts_with(stand_in_prefix) || interface.name.starts_with(port_end_prefix);
}

bool is_sharing_intact(const Interface& port, bool bypassed) {
    const std::optional<SharingPair> pair = find_sharing_pair(port);
    if (!pair || !pair->stand_in.up || !pair->port_end.up || port.master_index != 0) return false;
    const auto has = [](const Interface& interface, FilterSlot filter) {
        return filter_of(interface, filter) != 0;
    };
    return has(port, slot::to_host) && has(port, slot::from_host) && has(port, slot::share) == bypassed &&
           has(pair->port_end, slot::to_host) && has(pair->port_end, slot::share) &&
           has(pair->stand_in, slot::share);
}

void connect_to_host(int packet_socket) { select_by_mark(packet_socket, cakewire_from_host_mark, true); }

// libpcap's sockets are out of reach inside DPDK's driver, so they are found among the process's descriptors.
void keep_own_sockets_off_host(const Interface& port) {
    for (const auto& entry : std::filesystem::directory_iterator{"/proc/self/fd"}) {
        const int socket = std::stoi(entry.path().filename());
        sockaddr_ll bound{};
        socklen_t size = sizeof bound;
        const bool has_name = ::getsockname(socket, reinterpret_cast<sockaddr*>(&bound), &size) == 0;
        if (has_name && bound.sll_family == AF_PACKET && bound.sll_ifindex == port.index)
            select_by_mark(socket, cakewire_switched_mark, false);
    }
}

}  // namespace cakewire::os
