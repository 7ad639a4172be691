#include "cakewire/sense/capacity_memory.hpp"

namespace cakewire::sense {
namespace {

bool is_within(Rate rate, double part, Rate of) {
    return rate > of.times(1 - part) && rate < of.times(1 + part);
}

}  // namespace

Rate part_way(Rate from, Rate to, double part) {
    return {from.times(1 - part).bits_per_second + to.times(part).bits_per_second};
}

void CapacityMemory::note_capacity(Rate capacity, Instant now) {
    constexpr double scatter = 0.15;  // of measurements of one capacity
    constexpr double weight_in_level = 0.3;
    constexpr double weight_in_usual = 0.38;
    if (is_within(capacity, scatter, level_)) {
        level_ = part_way(level_, capacity, weight_in_level);
        usual_ = part_way(usual_, level_, weight_in_usual);
    } else {
        level_ = capacity;
        steady_since_ = now;
        usual_ = std::max(usual_, capacity);
    }
    const bool is_confirmed = steady_since_ != now;
    if (is_confirmed && (level_ >= highest_.times(1 - scatter) || now - highest_measured_ > 5min)) {
        highest_ = level_;
        highest_measured_ = now;
    }
    latest_ = capacity;
    measured_ = now;
}

bool CapacityMemory::has_lately_been_far_higher() const { return latest_ < highest_.times(0.7); }

bool CapacityMemory::is_near_latest(Rate rate) const { return is_within(rate, 0.05, latest_); }

bool CapacityMemory::may_return_from(Rate rate) const {
    constexpr double dipped = 0.71;
    constexpr double as_good_as_back = 0.86;
    return latest_ < usual_.times(dipped) && rate < usual_.times(as_good_as_back);
}

}  // namespace cakewire::sense
