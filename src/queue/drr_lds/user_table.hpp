// Gives each address a queue, in bounded memory.
//
// A new user starts with full savings, so a flood of made-up addresses could take the whole line. Newcomers
// are therefore rationed, and only a fresh user, which has nothing to lose, is evicted. The packets of
// addresses that have no slot share the overflow queue, which counts as one user.
#pragma once

#include <span>
#include <vector>

#include "cakewire/base/set_associative.hpp"
#include "cakewire/wire/packet_list.hpp"

namespace cakewire::queue::drr_lds {

enum class UserState : std::uint8_t {
    fresh,       ///< empty, with full savings
    eligible,    ///< its deficit covers its first packet
    collecting,  ///< either empty and saving, or short of its first packet
};

struct User {
    /// Every user becomes fresh when the link goes idle, without being visited.
    [[nodiscard]] bool is_fresh(std::uint64_t present_busy_period) const {
        return state == UserState::fresh || busy_period != present_busy_period;
    }

    wire::PacketList packets;
    User* next = nullptr;
    User* previous = nullptr;
    std::int64_t deficit = 0;
    std::uint64_t busy_period = 0;  ///< the last in which the user had a packet
    std::uint32_t length = 0;       ///< in bytes, and one more for each packet
    std::uint32_t bucket_top = 0;   ///< see LongestQueue
    std::uint32_t weight = 0;       ///< zero while the slot has never been used
    UserState state = UserState::fresh;
    Instant last_seen;
};

class UserTable {
public:
    static constexpr std::uint32_t capacity = 8192;

    explicit UserTable(std::uint64_t seed) : hash_{seed} { overflow().weight = 1; }

    /// Returns null if the address has no slot.
    [[nodiscard]] User* find(std::uint32_t key) {
        const auto slot =
            index_.find(set_of(key), key, [this](std::uint32_t other) { return users_[other].weight != 0; });
        return slot ? &users_[*slot] : nullptr;
    }

    /// Gives a new address a slot. Returns null if the address must use the overflow queue. That lasts for as
    /// long as any of its packets may be waiting there, or those would be overtaken.
    User* insert(std::uint32_t key, std::uint64_t busy_period) {
        if (credit_ < packets_for_each_newcomer || overflow_packets(key) != 0) return nullptr;
        const std::uint32_t slot = index_.victim(set_of(key), [&](std::uint32_t other) {
            return users_[other].is_fresh(busy_period) ? users_[other].last_seen : Instant::max();
        });
        if (!users_[slot].is_fresh(busy_period)) return nullptr;
        credit_ -= packets_for_each_newcomer;
        index_.set_tag(slot, key);
        return &users_[slot];
    }

    /// Each packet that is sent earns a little credit for newcomers.
    void count_sent() { credit_ = std::min(credit_ + 1, most_credit); }

    [[nodiscard]] User& overflow() { return users_.back(); }
    /// Counts the packets in the overflow queue whose address hashes as this one does.
    [[nodiscard]] std::uint32_t& overflow_packets(std::uint32_t key) {
        return overflow_packets_[hash_(key, 1) % capacity];
    }

    /// The overflow queue is the last.
    [[nodiscard]] std::vector<User>& users() { return users_; }
    [[nodiscard]] std::uint32_t slot_of(const User& user) const {
        return static_cast<std::uint32_t>(&user - users_.data());
    }

private:
    static constexpr std::uint32_t packets_for_each_newcomer = 32;
    static constexpr std::uint32_t newcomers_at_once = 1024;
    static constexpr std::uint32_t most_credit = newcomers_at_once * packets_for_each_newcomer;

    [[nodiscard]] std::uint32_t set_of(std::uint32_t key) const { return index_.set_of(hash_(key, 0)); }

    KeyedHash hash_;
    std::uint32_t credit_ = most_credit;
    SetAssociativeIndex<> index_{capacity};
    std::vector<User> users_{capacity + 1};
    std::vector<std::uint32_t> overflow_packets_ = std::vector<std::uint32_t>(capacity);
};

}  // namespace cakewire::queue::drr_lds
