// A set of bounded size, which forgets the keys that have gone unused for longest.
#pragma once

#include <set>
#include <utility>

namespace cakewire::sense {

/// Has at least the last `Least` different keys that were inserted, and at most twice as many.
template <typename Key, std::size_t Least>
class RecentSet {
public:
    [[nodiscard]] bool contains(const Key& key) const { return newer_.contains(key) || older_.contains(key); }

    void insert(const Key& key) {
        newer_.insert(key);
        if (newer_.size() == Least) older_ = std::exchange(newer_, {});
    }

private:
    std::set<Key> newer_;
    std::set<Key> older_;
};

}  // namespace cakewire::sense
