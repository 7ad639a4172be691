#include "cakewire/pipeline/rule.hpp"

namespace cakewire::pipeline {

RangeSet::RangeSet(std::vector<Range> ranges) {
    std::ranges::sort(ranges, {}, &Range::first);
    for (const Range range : ranges) {
        if (!ranges_.empty() &&
            (range.first <= ranges_.back().last || range.first - 1 == ranges_.back().last)) {
            ranges_.back().last = std::max(ranges_.back().last, range.last);
        } else {
            ranges_.push_back(range);
        }
    }
}

bool RangeSet::covers(Range range) const {
    const auto holder = std::ranges::lower_bound(ranges_, range.last, {}, &Range::last);
    return holder != ranges_.end() && holder->first <= range.first;
}

}  // namespace cakewire::pipeline
