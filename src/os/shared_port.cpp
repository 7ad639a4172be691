#include "cakewire/os/shared_port.hpp"

#include <fmt/core.h>
#include <linux/filter.h>
#include <linux/if_packet.h>
#include <linux/rtnetlink.h>
#include <sys/socket.h>

#include <algorithm>
#include <charconv>
#include <cstring>
#include <filesystem>
#include <memory>

#include "cakewire/os/addresses.hpp"
#include "cakewire/os/ethtool.hpp"
#include "cakewire/os/shared_port_marks.h"
#include "interface_note.hpp"
#include "tc_filter.hpp"

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Woverlength-strings"
#pragma GCC diagnostic ignored "-Wconversion"
#pragma GCC diagnostic ignored "-Wsign-conversion"
#include "shared_port.skel.h"
#pragma GCC diagnostic pop

namespace cakewire::os {
namespace {

// Each name ends in the port's index.
constexpr std::string_view stand_in_prefix = "cwport";
constexpr std::string_view port_end_prefix = "cwpeer";

struct SharingPair {
    Interface stand_in;
    Interface port_end;
};

/// The port and the stand-in may each have a diverter among their filters, at priority 3.
struct SharingFilters {
    SharingFilters(const Interface& port, const SharingPair& pair)
        : to_host{port.index, TcFilter::Hook::ingress, 1},
          from_wire{port.index, TcFilter::Hook::ingress, 4},
          from_host{port.index, TcFilter::Hook::egress, 1},
          past_lcores{pair.stand_in.index, TcFilter::Hook::ingress, 4},
          from_stand_in{pair.port_end.index, TcFilter::Hook::ingress, 1},
          into_port{pair.port_end.index, TcFilter::Hook::ingress, 2} {}

    TcFilter to_host, from_wire, from_host, past_lcores, from_stand_in, into_port;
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
    if (!stand_in_for(port)) {
        // No frame has this address, which only has to be a local one.
        constexpr HardwareAddress unused{0x02, 0xca, 0x4e, 0, 0, 1};
        create_veth_pair(name_for(port, port_end_prefix), unused, name_for(port, stand_in_prefix));
    }
    const SharingPair pair = find_sharing_pair(port).value();
    // The host's stack counts on the port's offloads, so the kernel must finish checksums and segments here.
    turn_off_checksum_offload(pair.port_end.name);
    for (const Interface& end : {pair.stand_in, pair.port_end}) {
        if (end.up) continue;
        // The ports' own MTUs are the only limit.
        NetlinkRequest request{RTM_SETLINK, 0};
        request.add_body<ifinfomsg>().ifi_index = end.index;
        request.put(IFLA_MTU, std::uint32_t{0xffff});
        request.send("cannot set the MTU of " + end.name);
        keep_host_off(end);
        set_interface_up(end.index, true);
    }
    return pair;
}

using SharingPrograms = std::unique_ptr<shared_port_bpf, decltype(&shared_port_bpf__destroy)>;

SharingPrograms load_sharing_programs(const Interface& port, const SharingPair& pair, bool shared) {
    libbpf_set_print(nullptr);
    SharingPrograms object{shared_port_bpf__open(), shared_port_bpf__destroy};
    if (!object) throw_errno("cannot open a BPF program");
    std::memcpy(&object->rodata->host_address, port.address.data(), port.address.size());
    object->rodata->is_shared = shared ? 1 : 0;
    object->rodata->port = static_cast<std::uint32_t>(port.index);
    object->rodata->port_end = static_cast<std::uint32_t>(pair.port_end.index);
    checked(shared_port_bpf__load(object.get()), "cannot load a BPF program");
    return object;
}

/// The host's frames are redirected last, once all that carries them is in place.
void attach_sharing_filters(const Interface& port, const SharingPair& pair, bool bypassed) {
    const SharingPrograms object = load_sharing_programs(port, pair, true);
    const SharingFilters filters{port, pair};
    filters.to_host.run(bpf_program__fd(object->progs.to_host));
    filters.from_stand_in.run(bpf_program__fd(object->progs.from_stand_in));
    filters.into_port.redirect_to_ingress_of(port.index);
    filters.past_lcores.run(bpf_program__fd(object->progs.past_lcores));
    if (bypassed) {
        filters.from_wire.run(bpf_program__fd(object->progs.from_wire));
    } else {
        filters.from_wire.remove();
    }
    filters.from_host.run(bpf_program__fd(object->progs.from_host));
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
    // A claim that came first has turned router advertisements off.
    const std::optional<InterfaceNote> note = InterfaceNote::read(port.alias);
    if (is_new && note && note->accept_ra) set_accept_ra(port, *note->accept_ra);
    set_interface_up(port.index, true);
    note_as_in_use(port);
    return stand_in_for(port).value();
}

void provide_stand_in(const Interface& port) try {
    const SharingPair pair = provide_sharing_pair(port);
    const SharingFilters filters{port, pair};
    if (!filters.from_wire.exists() || !filters.from_stand_in.exists()) {
        const SharingPrograms object = load_sharing_programs(port, pair, false);
        filters.from_stand_in.run(bpf_program__fd(object->progs.from_stand_in));
        filters.from_wire.run(bpf_program__fd(object->progs.from_wire));
    }
    if (port.master_index != 0) set_master(port.index, 0);
} catch (const std::system_error&) {
    // The port itself then joins the bypass.
    stop_sharing(port);
    throw;
}

bool is_shared(const Interface& port) { return SharingFilters{port, {}}.from_host.exists(); }

void stop_sharing(const Interface& port) {
    const std::optional<SharingPair> pair = find_sharing_pair(port);
    const SharingFilters filters{port, pair.value_or(SharingPair{})};
    if (is_shared(port)) note_as_in_use(port);
    for (const TcFilter& filter : {filters.from_host, filters.from_wire, filters.to_host}) filter.remove();
    if (pair) delete_interface(pair->stand_in.index);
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
    const SharingFilters filters{port, *pair};
    const std::array always{filters.to_host, filters.from_host, filters.past_lcores, filters.from_stand_in,
                            filters.into_port};
    return std::ranges::all_of(always, &TcFilter::exists) && filters.from_wire.exists() == bypassed;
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
