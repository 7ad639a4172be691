// How many entries a change adds, changes and removes.
#pragma once

#include "cakewire/config/subscribers.hpp"

namespace cakewire::config {

struct ChangeCounts {
    void add(const SubscriberChanges& changes, Holder holder, const Subscribers& before) {
        for (const Entry& entry : changes.of(holder).set)
            ++(before.find(holder, entry.name) ? changed : added);
        removed += changes.of(holder).removed.size();
    }

    std::size_t added = 0;
    std::size_t changed = 0;
    std::size_t removed = 0;
};

inline Json to_json(const ChangeCounts& counts) {
    return {{"added", counts.added}, {"changed", counts.changed}, {"removed", counts.removed}};
}

}  // namespace cakewire::config
