#include "cakewire/os/bypass.hpp"

#include <net/if.h>

#include <array>

#include "cakewire/os/interface_claim.hpp"

namespace cakewire::os {
namespace {

constexpr std::string_view bridge_prefix = "cwpass";

}  // namespace

void start_bypass(const std::string& lan, const std::string& wan, bool force) {
    const std::array<InterfaceClaim, 2> ends{InterfaceClaim{lan, force}, InterfaceClaim{wan, force}};
    const std::string name = std::string{bridge_prefix} + std::to_string(ends[0].at_start().index);
    if (!find_interface(name)) create_transparent_bridge(name);
    const int bridge = find_interface(name).value().index;
    for (const InterfaceClaim& end : ends) {
        end.restore();
        set_master(end.at_start().index, bridge);
        set_interface_up(end.at_start().index, true);
    }
    set_interface_up(bridge, true);
}

bool is_bypassed(const Interface& interface) {
    std::array<char, IF_NAMESIZE> master{};
    return if_indextoname(static_cast<unsigned>(interface.master_index), master.data()) != nullptr &&
           std::string_view{master.data()}.starts_with(bridge_prefix);
}

void end_bypass(const Interface& interface) {
    if (is_bypassed(interface)) delete_interface(interface.master_index);
}

}  // namespace cakewire::os
