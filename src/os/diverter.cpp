#include "cakewire/os/diverter.hpp"

#include <bpf/bpf.h>

#include "cakewire/os/bpf_hooks.hpp"
#include "diverter.skel.h"
#include "skeleton.hpp"

namespace cakewire::os {

struct Diverter::Programs {
    Programs(const Interface& interface, Target target, bool fail_open, const Relay* relay) {
        skeleton->rodata->timeout_ns = fail_open ? fail_open_timeout.count() : 0;
        if (target == Target::xdp_sockets) {
            bpf_map__set_max_entries(skeleton->maps.sockets,
                                     (relay != nullptr ? relay->exit() : interface).most_rx_queues);
        } else {
            // A packet socket is the fallback on a kernel without AF_XDP, which has no such map either.
            bpf_map__set_autocreate(skeleton->maps.sockets, false);
        }
        if (relay != nullptr) {
            load_with_relay(interface, target, *relay);
        } else {
            on_interface =
                target == Target::xdp_sockets ? skeleton->progs.cw_to_socket : skeleton->progs.cw_steal;
            skeleton.load_only({on_interface});
        }
        id = id_of(on_interface);
    }

    void load_with_relay(const Interface& interface, Target target, const Relay& relay) {
        const auto& all = skeleton->progs;
        on_interface = all.cw_to_relay;
        bpf_program* on_exit = target == Target::xdp_sockets ? all.cw_from_relay : all.cw_steal;
        skeleton->rodata->port_index = static_cast<std::uint32_t>(interface.index);
        skeleton->rodata->relay_index = static_cast<std::uint32_t>(relay.entry().index);
        skeleton.load_only({on_interface, on_exit, all.cw_guard_relay, all.cw_to_port});
        attach_filter(relay.entry(), slot::leave, all.cw_guard_relay);
        attach_filter(relay.entry(), slot::divert, all.cw_to_port);
        if (target == Target::xdp_sockets) {
            attach_xdp(relay.exit(), on_exit);
        } else {
            attach_filter(relay.exit(), slot::divert, on_exit);
        }
        // An earlier process may have left a program there, which limits a veth's peer and a bond's members.
        detach_xdp(interface);
    }

    [[nodiscard]] bool is_xdp() const { return on_interface == skeleton->progs.cw_to_socket; }

    Skeleton<diverter_bpf> skeleton;
    bpf_program* on_interface = nullptr;
    std::uint32_t id = 0;  ///< of `on_interface`
};

Diverter::Diverter(const Interface& interface, Target target, bool fail_open, const Relay* relay)
    : programs_{std::make_unique<Programs>(interface, target, fail_open, relay)},
      state_{programs_->skeleton->bss->state},
      owner_{state_.owner} {
    attach(interface);
}

Diverter::~Diverter() = default;

void Diverter::attach(const Interface& interface) {
    if (programs_->is_xdp()) {
        attach_xdp(interface, programs_->on_interface);
    } else {
        attach_filter(interface, slot::divert, programs_->on_interface);
    }
}

void Diverter::add_xdp_socket(unsigned queue, int socket) {
    checked(bpf_map_update_elem(bpf_map__fd(programs_->skeleton->maps.sockets), &queue, &socket, BPF_ANY),
            "cannot give a socket to the XDP program");
}

void Diverter::set_diverting(bool on) {
    if (is_diverting() == on) return;
    note_poll();
    owner_.set_held(on);
}

bool Diverter::is_attached_to(const Interface& interface) const {
    return programs_->id ==
           (programs_->is_xdp() ? interface.xdp_program : filter_of(interface, slot::divert));
}

}  // namespace cakewire::os
