#pragma once

#include <algorithm>
#include <vector>

namespace cakewire {

/// Of an even number, the greater of the middle two. There must be at least one.
template <typename Value>
Value median_of(std::vector<Value> values) {
    const auto middle = values.begin() + std::ssize(values) / 2;
    std::nth_element(values.begin(), middle, values.end());
    return *middle;
}

}  // namespace cakewire
