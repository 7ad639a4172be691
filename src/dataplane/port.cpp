#include "port.hpp"

#include <fmt/core.h>

#include "dpdk_port.hpp"
#include "interface_port.hpp"

namespace cakewire::dataplane {

std::unique_ptr<Port> make_port(const PortPlan& plan) {
    if (plan.name.kind == os::PortName::Kind::interface) return std::make_unique<InterfacePort>(plan);
    return std::make_unique<DpdkPort>(plan);
}

PoolPlan plan_pool(const Port& ingress, const Port& egress, unsigned held_buffers) {
    // A driver keeps what it has sent until later frames push it out. net_af_xdp keeps the most.
    constexpr unsigned in_transmit_rings = 4096;
    const PortNeeds own = ingress.needs();
    const Memory for_sending = egress.needs().sends_from;
    if (own.receives_into != Memory::any && for_sending != Memory::any && own.receives_into != for_sending) {
        throw std::runtime_error{fmt::format(
            "{1} cannot send from the memory that {0} receives into; in place of {0}, name its interface",
            ingress.name(), egress.name())};
    }
    return {.buffers = held_buffers + own.buffers + in_transmit_rings,
            .numa_node = own.numa_node,
            .memory = own.receives_into == Memory::any ? for_sending : own.receives_into};
}

}  // namespace cakewire::dataplane
