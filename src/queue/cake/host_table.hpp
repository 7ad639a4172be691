// Counts the queues of each host, in a set-associative table. A slot is free while its count is zero.
// Hosts that find their set full share a slot, and so a count.
#pragma once

#include <vector>

#include "cakewire/base/random.hpp"
#include "cakewire/base/set_associative.hpp"

namespace cakewire::queue::cake {

class HostTable {
public:
    /// Without slots it is switched off.
    HostTable(std::uint32_t slots, std::uint64_t seed)
        : multiplier_{Random{seed}.next() | 1U},
          set_count_{slots / ways_per_set},
          sets_(set_count_),
          busy_until_(slots) {}

    [[nodiscard]] bool enabled() const { return set_count_ != 0; }

    /// Returns the slot to give to count_at() and remove().
    std::uint16_t add(std::uint32_t host_key) {
        const std::uint32_t index = set_of(host_key);
        Set& set = sets_[index];
        const unsigned matches = set.hosts.matches(host_key);
        const unsigned way = matches != 0 ? first_way(matches) : set.claim(host_key);
        ++set.counts[way];
        return static_cast<std::uint16_t>(index * ways_per_set + way);
    }

    void remove(std::uint16_t slot) { --sets_[slot / ways_per_set].counts[slot % ways_per_set]; }
    [[nodiscard]] std::uint32_t count_at(std::uint16_t slot) const {
        return sets_[slot / ways_per_set].counts[slot % ways_per_set];
    }

    /// Whether a host is there is a coin toss to the branch predictor, so this multiplies instead of
    /// branching.
    [[nodiscard]] std::uint32_t count_of(std::uint32_t host_key) const {
        const Set& set = sets_[set_of(host_key)];
        const unsigned matches = set.hosts.matches(host_key);
        return set.counts[first_way(matches | 0x80U)] * static_cast<std::uint32_t>(matches != 0);
    }

    /// See HostShares::wait_in_line().
    std::uint64_t& busy_until(std::uint16_t slot) { return busy_until_[slot]; }

private:
    struct alignas(64) Set {
        unsigned claim(std::uint32_t host_key) {
            for (unsigned way = 0; way < ways_per_set; ++way) {
                if (counts[way] != 0) continue;
                hosts.tags[way] = host_key;
                return way;
            }
            return scale_down(static_cast<std::uint32_t>(mix_bits(host_key) >> 32U), ways_per_set);
        }

        TagSet hosts;
        std::array<std::uint32_t, ways_per_set> counts{};
    };

    [[nodiscard]] std::uint32_t set_of(std::uint32_t host_key) const {
        return scale_down(static_cast<std::uint32_t>(host_key * multiplier_ >> 32U), set_count_);
    }

    std::uint64_t multiplier_;
    std::uint32_t set_count_;
    std::vector<Set> sets_;
    std::vector<std::uint64_t> busy_until_;
};

}  // namespace cakewire::queue::cake
