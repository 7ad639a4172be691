// Finds subscribers whose caps do nothing, because a router's NAT hides their addresses.
#pragma once

#include "cakewire/config/link_in_force.hpp"
#include "cakewire/sense/verdict.hpp"

namespace cakewire::daemon {

/// Returns the directions in which that is so, going by the flows as they are now.
PerDirection<bool> where_nat_hides_subscribers(const config::LinkInForce& link,
                                               std::span<const sense::FlowUsage> up_flows,
                                               const pipeline::NatTable& table);

}  // namespace cakewire::daemon
