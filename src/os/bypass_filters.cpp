#include "bypass_filters.hpp"

#include "bypass.skel.h"
#include "cakewire/os/bpf_hooks.hpp"
#include "skeleton.hpp"

namespace cakewire::os {

void drop_all_ingress(const Interface& bridge) {
    Skeleton<bypass_bpf> filters;
    filters.load_only({filters->progs.cw_drop});
    attach_filter(bridge, slot::divert, filters->progs.cw_drop);
}

void exempt_from_firewall(std::span<const Interface> members) {
    Skeleton<bypass_bpf> filters;
    filters.load_only({filters->progs.cw_add_tag, filters->progs.cw_remove_tag});
    // No member adds the tag unless every member can remove it.
    try {
        for (const Interface& member : members)
            attach_filter(member, slot::leave, filters->progs.cw_remove_tag);
    } catch (const std::system_error&) {
        for (const Interface& member : members) detach_filter(member, slot::enter_bypass);
        throw;
    }
    for (const Interface& member : members)
        attach_filter(member, slot::enter_bypass, filters->progs.cw_add_tag);
}

bool is_exempt_from_firewall(const Interface& member) {
    return filter_of(member, slot::enter_bypass) != 0 && filter_of(member, slot::leave) != 0;
}

void end_firewall_exemption(const Interface& member) {
    detach_filter(member, slot::enter_bypass);
    detach_filter(member, slot::leave);
}

}  // namespace cakewire::os
