// What each tin mode means: its tins, from the lowest precedence to the highest, and the DSCPs of each.
#pragma once

#include <array>
#include <string_view>
#include <vector>

#include "cakewire/queue/settings.hpp"

namespace cakewire::queue::cake {

struct TinShare {
    std::string_view name;
    double share;        ///< of the rate
    std::size_t column;  ///< its place in the statistics, which list Bulk first
};

struct TinPlan {
    static TinPlan of(TinMode mode);

    [[nodiscard]] Rate threshold(std::size_t tin, Rate link_rate) const;

    std::vector<TinShare> tins;
    std::array<std::uint8_t, 64> tin_of_dscp{};
};

}  // namespace cakewire::queue::cake
