// The places where a BPF program can see an interface's frames. A program stays attached when its process
// ends. Attaching throws std::system_error.
//
//     driver ─► XDP ─► packet sockets ─► tc ingress ─► the bridge, or else the host's stack ─► tc egress
#pragma once

#include "cakewire/os/netlink.hpp"

struct bpf_program;

namespace cakewire::os {

/// Replaces any program in one step. Drivers reset their rings for a first program, but not for a swap.
void attach_xdp(const Interface& interface, const bpf_program* program);
void detach_xdp(const Interface& interface);

/// A place of ours among an interface's tc filters. The lowest priority runs first.
struct FilterSlot {
    enum class Hook { ingress, egress };

    Hook hook;
    std::uint32_t priority;
};

/// The priorities only have to be the same in every release, so that each replaces the last one's programs.
namespace slot {
inline constexpr FilterSlot to_host{FilterSlot::Hook::ingress, 1};
inline constexpr FilterSlot divert{FilterSlot::Hook::ingress, 3};
inline constexpr FilterSlot share{FilterSlot::Hook::ingress, 4};
inline constexpr FilterSlot from_host{FilterSlot::Hook::egress, 7};
inline constexpr FilterSlot enter_bypass{FilterSlot::Hook::ingress, 8};
inline constexpr FilterSlot leave{FilterSlot::Hook::egress, 9};
}  // namespace slot

/// Replaces our own filter in that slot, and leaves any others.
void attach_filter(const Interface& interface, FilterSlot slot, const bpf_program* program);
/// Attaches a filter that makes each frame for which `program` returns -1 arrive on `target`. Generic XDP
/// does not see such a frame, though it would see one that the program had redirected itself. The interface
/// must have another filter already.
void attach_mirred_filter(const Interface& interface, FilterSlot slot, const bpf_program* program,
                          const Interface& target);
/// Also removes the qdisc that holds the filters, once it holds none.
void detach_filter(const Interface& interface, FilterSlot slot);
/// The id of the program in the slot, or zero if there is none.
std::uint32_t filter_of(const Interface& interface, FilterSlot slot);

std::uint32_t id_of(const bpf_program* program);

}  // namespace cakewire::os
