// Spreads the stages of all directions over the lcores that there are.
#pragma once

#include <cstddef>
#include <vector>

namespace cakewire::dataplane {

struct Placement {
    std::size_t tx_lcore;
    std::vector<std::size_t> rx_lcores;  ///< the port's receive queues are divided among these

    friend bool operator==(const Placement&, const Placement&) = default;
};

/// Returns a placement for each direction. Lcores first take whole directions, a link's two together while
/// they must share. Further lcores split RX from TX, and then spread RX over queues.
std::vector<Placement> plan_layout(std::size_t lcores, std::size_t directions);

}  // namespace cakewire::dataplane
