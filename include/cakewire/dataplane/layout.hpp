// Spreads the stages of all directions over the lcores that there are.
#pragma once

#include <cstddef>
#include <vector>

namespace cakewire::dataplane {

struct Placement {
    std::size_t tx_lcore;
    std::vector<std::size_t> rx_lcores;  ///< they share the port's queues

    friend bool operator==(const Placement&, const Placement&) = default;
};

/// One for each direction. Lcores first take whole directions, a link's two together while they must share.
/// Further ones split RX from TX, and then spread RX over queues.
std::vector<Placement> plan_layout(std::size_t lcores, std::size_t directions);

}  // namespace cakewire::dataplane
