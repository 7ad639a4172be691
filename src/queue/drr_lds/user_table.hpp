// Gives each address a queue, in bounded memory.
//
// A new user starts with full savings, so a flood of made-up addresses would otherwise take the whole line.
// Newcomers are therefore rationed, and only a user with nothing to lose gives up its place. Packets of an
// address that has no place share the strangers' queue, which counts as one user.
#pragma once

#include <vector>

#include "cakewire/base/intrusive_queue.hpp"
#include "cakewire/base/set_associative.hpp"
#include "cakewire/wire/packet.hpp"
#include "cakewire/wire/packet_list.hpp"

namespace cakewire::queue::drr_lds {

enum class UserState : std::uint8_t {
    fresh,       ///< empty, with full savings
    eligible,    ///< its deficit covers its first packet
    collecting,  ///< either empty and saving, or short of its first packet
};

struct User {
    wire::PacketList packets;
    User* next = nullptr;
    User* previous = nullptr;
    std::int64_t deficit = 0;
    std::uint64_t busy_period = 0;   ///< in any other than the present one, the user is fresh
    std::uint32_t length = 0;        ///< in bytes
    std::uint32_t filed_length = 0;  ///< see LongestQueue
    std::uint32_t weight = 0;        ///< zero while the place has never been used
    UserState state = UserState::fresh;
    Instant last_seen;
};

class UserTable {
public:
    static constexpr std::uint32_t capacity = 8192;

    explicit UserTable(std::uint64_t seed) : hash_{seed} {}

    /// Null if the address has no place.
    [[nodiscard]] User* find(std::uint32_t key) {
        const std::uint32_t set = set_of(key);
        const unsigned matches = sets_[set].matches(key);
        User* user = matches != 0 ? &users_[set * ways_per_set + first_way(matches)] : nullptr;
        return user != nullptr && user->weight != 0 ? user : nullptr;
    }

    /// Null if it must wait among the strangers. So it must while any of its packets may, or they would be
    /// overtaken.
    User* admit(std::uint32_t key, std::uint64_t busy_period) {
        if (credit_ < packets_for_each_newcomer || strangers_waiting(key) != 0) return nullptr;
        const std::uint32_t set = set_of(key);
        User* oldest = nullptr;
        for (User& user : std::span{users_}.subspan(set * ways_per_set, ways_per_set)) {
            const bool fresh = user.state == UserState::fresh || user.busy_period != busy_period;
            if (fresh && (oldest == nullptr || user.last_seen < oldest->last_seen)) oldest = &user;
        }
        if (oldest == nullptr) return nullptr;
        credit_ -= packets_for_each_newcomer;
        sets_[set].tags[index_of(*oldest) % ways_per_set] = key;
        return oldest;
    }

    void note_sent() { credit_ = std::min(credit_ + 1, most_credit); }

    /// Counts the strangers' packets that hash as this address does.
    [[nodiscard]] std::uint32_t& strangers_waiting(std::uint32_t key) {
        return strangers_waiting_[hash_(key, 1) % capacity];
    }
    [[nodiscard]] User& strangers() { return users_.back(); }

    [[nodiscard]] std::span<User> users() { return users_; }
    [[nodiscard]] std::uint32_t index_of(const User& user) const {
        return static_cast<std::uint32_t>(&user - users_.data());
    }

private:
    static constexpr std::uint32_t packets_for_each_newcomer = 32;
    static constexpr std::uint32_t most_credit = 1024 * packets_for_each_newcomer;

    [[nodiscard]] std::uint32_t set_of(std::uint32_t key) const {
        return scale_down(hash_(key, 0), capacity / ways_per_set);
    }

    KeyedHash hash_;
    std::uint32_t credit_ = most_credit;
    std::vector<TagSet> sets_{capacity / ways_per_set};
    std::vector<User> users_{capacity + 1};
    std::vector<std::uint32_t> strangers_waiting_ = std::vector<std::uint32_t>(capacity);
};

}  // namespace cakewire::queue::drr_lds
