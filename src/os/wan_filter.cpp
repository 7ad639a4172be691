#include "cakewire/os/wan_filter.hpp"

#include <linux/filter.h>
#include <sys/socket.h>

#include <algorithm>
#include <limits>

#include "cakewire/os/bpf_hooks.hpp"
#include "cakewire/os/host_interface.hpp"
#include "cakewire/os/port_name.hpp"
#include "cakewire/os/shared_port.hpp"
#include "cakewire/os/side_marks.h"
#include "cakewire/text/text.hpp"
#include "side_marker.skel.h"
#include "skeleton.hpp"

namespace cakewire::os {
namespace {

constexpr sock_filter drop_segment{BPF_RET | BPF_K, 0, 0, 0};
constexpr sock_filter keep_segment{BPF_RET | BPF_K, 0, 0, std::numeric_limits<std::uint32_t>::max()};

constexpr sock_filter load_field(int field) {
    return {BPF_LD | BPF_W | BPF_ABS, 0, 0, static_cast<std::uint32_t>(SKF_AD_OFF + field)};
}

/// The next instruction runs only if the loaded field passes the test.
constexpr sock_filter only_if(std::uint16_t test, int value) {
    return {static_cast<std::uint16_t>(BPF_JMP | test | BPF_K), 0, 1, static_cast<std::uint32_t>(value)};
}

/// On the `guarded` interfaces a segment needs the LAN's mark. So if anything loses the marks, the page is
/// closed to both sides, and not open to both.
void attach_side_filter(int socket, const std::vector<int>& guarded) {
    std::vector<sock_filter> filter{load_field(SKF_AD_MARK),
                                    only_if(BPF_JSET, cakewire_wan_mark),
                                    drop_segment,
                                    only_if(BPF_JSET, cakewire_lan_mark),
                                    keep_segment,
                                    load_field(SKF_AD_IFINDEX)};
    for (const int index : guarded) filter.insert(filter.end(), {only_if(BPF_JEQ, index), drop_segment});
    filter.push_back(keep_segment);
    const sock_fprog program{static_cast<std::uint16_t>(filter.size()), filter.data()};
    checked(::setsockopt(socket, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program),
            "cannot keep the modem's side from the page, which takes CAP_NET_ADMIN, or else --http-wan");
}

/// A vdev such as net_pcap or net_af_packet leaves the kernel a copy of each frame of its interface.
std::vector<std::string> interfaces_of_port(const PortName& port) {
    if (port.kind == PortName::Kind::interface) return {port.device};
    std::vector<std::string> names;
    for (const std::string_view argument : text::split(port.arguments, ',')) {
        const std::vector<std::string_view> parts = text::split(argument, '=');
        if (parts.size() == 2 && text::is_one_of(parts[0], {"iface", "rx_iface", "rx_iface_in"}))
            names.emplace_back(parts[1]);
    }
    return names;
}

}  // namespace

void mark_side_of_frames(int packet_socket, Direction going) {
    const int mark = going == Direction::up ? cakewire_lan_mark : cakewire_wan_mark;
    checked(::setsockopt(packet_socket, SOL_SOCKET, SO_MARK, &mark, sizeof mark),
            "cannot mark the host interface's frames");
}

WanFilter::WanFilter(int listening_socket, std::span<const config::Link> links) : socket_{listening_socket} {
    for (const config::Link& link : links)
        links_.push_back({link.lan, interfaces_of_port(PortName::parse(link.wan)), link.host_interface});
}

bool WanFilter::is_needed() const {
    return std::ranges::any_of(
        links_, [](const Ports& link) { return !link.wan.empty() || !link.host_interface.empty(); });
}

void WanFilter::attach() {
    std::vector<int> guarded;
    for (const Interface& interface : list_interfaces()) {
        const auto is_of = [&](const Ports& link) {
            return interface.name == link.host_interface || std::ranges::count(link.wan, interface.name) != 0;
        };
        if (std::ranges::any_of(links_, is_of)) guarded.push_back(interface.index);
    }
    if (guarded == guarded_) return;
    attach_side_filter(socket_, guarded);
    guarded_ = std::move(guarded);
}

void WanFilter::mend() {
    attach();
    const std::vector<Interface> interfaces = list_interfaces();
    for (const Ports& link : links_) {
        const auto port = std::ranges::find(interfaces, link.lan, &Interface::name);
        if (port == interfaces.end()) continue;
        const Interface lan = bypass_member_for(*port);
        if (lan.master_index == 0) continue;
        for (const Interface& member : interfaces) {
            const bool leads_to_host = is_wire_end(member) || belongs_to_shared_port(member);
            if (member.master_index == lan.master_index && leads_to_host) mark_bypassed_frames(member, lan);
        }
    }
}

void WanFilter::mark_bypassed_frames(const Interface& wire_end, const Interface& lan) {
    constexpr FilterSlot marker_slot{FilterSlot::Hook::egress, 6};
    Marker& marker = markers_[wire_end.index];
    if (marker.lan_index == lan.index && marker.program_id == filter_of(wire_end, marker_slot)) return;
    try {
        Skeleton<side_marker_bpf> object;
        object->rodata->lan_index = static_cast<std::uint32_t>(lan.index);
        object.load();
        attach_filter(wire_end, marker_slot, object->progs.cw_mark_side);
    } catch (const std::system_error& error) {
        throw std::runtime_error{
            std::string{"while the line is failed open, the page cannot tell its sides apart, and so answers "
                        "neither: "} +
            error.what()};
    }
    marker = {lan.index, filter_of(wire_end, marker_slot)};
}

}  // namespace cakewire::os
