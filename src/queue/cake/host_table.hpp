// Counts the queues of each host. A slot is free while its count is zero. Hosts that find their set full
// share a slot, and so a count.
#pragma once

#include <algorithm>
#include <vector>

#include "cakewire/base/set_associative.hpp"

namespace cakewire::queue::cake {

class HostTable {
public:
    /// A table without slots is switched off.
    HostTable(std::uint32_t slots, std::uint64_t seed)
        : multiplier_{Random{seed}.next() | 1U}, index_{slots}, busy_until_(slots) {}

    [[nodiscard]] bool enabled() const { return index_.slot_count() != 0; }

    /// Counts one more queue for this host. Returns the slot to give to count_at() and remove().
    std::uint16_t add(std::uint32_t host_key) {
        if (const auto slot = add_if_known(host_key)) return *slot;
        return add_at(slot_for_new_host(set_of(host_key), host_key));
    }

    std::optional<std::uint16_t> add_if_known(std::uint32_t host_key) {
        const std::optional<std::uint32_t> slot = index_.find(set_of(host_key), host_key);
        if (!slot) return std::nullopt;
        return add_at(*slot);
    }

    void remove(std::uint16_t slot) { --index_[slot / ways_per_set].counts[slot % ways_per_set]; }
    [[nodiscard]] std::uint32_t count_at(std::uint32_t slot) const {
        return index_[slot / ways_per_set].counts[slot % ways_per_set];
    }

    /// Whether a host is there is a coin toss to the branch predictor, so this multiplies instead of
    /// branching.
    [[nodiscard]] std::uint32_t count_of(std::uint32_t host_key) const {
        constexpr WayMask last_way = 1U << (ways_per_set - 1);
        const Set& set = index_[set_of(host_key)];
        const WayMask matches = set.matches(host_key);
        return set.counts[first_way(matches | last_way)] * static_cast<std::uint32_t>(matches != 0);
    }

    /// Whether half of the host's set is taken.
    [[nodiscard]] bool is_short_of_room_for(std::uint32_t host_key) const {
        return std::ranges::count(index_[set_of(host_key)].counts, 0U) <= ways_per_set / 2;
    }

    /// A key that an outsider cannot make equal to a chosen host's.
    [[nodiscard]] std::uint32_t stand_in_for_peers_of(std::uint32_t host_key) const {
        return static_cast<std::uint32_t>(mix_bits(host_key + multiplier_) >> 32U);
    }

    /// See HostFairness::pace().
    std::uint64_t& busy_until(std::uint16_t slot) { return busy_until_[slot]; }

private:
    struct alignas(64) Set : TagSet {
        std::array<std::uint32_t, ways_per_set> counts{};
    };

    [[nodiscard]] std::uint32_t set_of(std::uint32_t host_key) const {
        return index_.set_of(static_cast<std::uint32_t>(host_key * multiplier_ >> 32U));
    }

    std::uint16_t add_at(std::uint32_t slot) {
        ++index_[slot / ways_per_set].counts[slot % ways_per_set];
        return static_cast<std::uint16_t>(slot);
    }

    std::uint32_t slot_for_new_host(std::uint32_t set, std::uint32_t host_key) {
        const std::uint32_t slot =
            index_.victim(set, [this](std::uint32_t other) { return count_at(other); });
        if (count_at(slot) != 0)
            return index_.slot_at(
                set, scale_down(static_cast<std::uint32_t>(mix_bits(host_key) >> 32U), ways_per_set));
        index_.set_tag(slot, host_key);
        return slot;
    }

    std::uint64_t multiplier_;
    SetAssociativeIndex<Set> index_;
    std::vector<std::uint64_t> busy_until_;
};

}  // namespace cakewire::queue::cake
