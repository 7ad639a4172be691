#include "cakewire/dataplane/layout.hpp"

#include <algorithm>

namespace cakewire::dataplane {

std::vector<Placement> plan_layout(std::size_t lcores, std::size_t directions) {
    std::vector<Placement> layout;
    for (std::size_t direction = 0; direction < directions; ++direction) {
        Placement placement{direction * std::min(lcores, directions) / directions, {}};
        for (std::size_t spare = directions + direction; spare < lcores; spare += directions)
            placement.rx_lcores.push_back(spare);
        if (placement.rx_lcores.empty()) placement.rx_lcores.push_back(placement.tx_lcore);
        layout.push_back(placement);
    }
    return layout;
}

}  // namespace cakewire::dataplane
