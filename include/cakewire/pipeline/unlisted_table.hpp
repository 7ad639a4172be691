// Makes a subscriber of each address that the directory lacks. One direction's lcore writes the table, and
// the control thread reads it without a lock.
//
// The table is bounded. A new address takes the place of the longest idle of its set. If none is idle, the
// address shares one subscriber with all others that found no room, so a flood of addresses gains one plan.
#pragma once

#include "cakewire/base/set_associative.hpp"
#include "cakewire/queue/roster.hpp"
#include "cakewire/wire/shared_address.hpp"

namespace cakewire::pipeline {

class UnlistedTable {
public:
    /// How long an address is still listed after its last packet.
    static constexpr Duration lifetime = 10min;

    struct Holder {
        wire::Address address;
        std::uint32_t serial;  ///< differs for each holder of a number
    };

    UnlistedTable(std::shared_ptr<queue::Accounts> accounts, std::uint64_t seed);

    /// For the lcore.
    [[nodiscard]] wire::SubscriberId find_or_admit(const wire::Address& address, Instant now);

    /// For any thread. Returns nothing if the number is free, or is just changing hands.
    [[nodiscard]] std::optional<Holder> holder_of(wire::SubscriberId id, Instant now) const;

private:
    struct Entry {
        wire::SharedAddress address;
        std::atomic<std::uint32_t> serial = 0;  ///< zero at first, and odd while the address is being written
        std::atomic<Instant> last_seen{};
    };

    [[nodiscard]] bool has_backlog(wire::SubscriberId id) const {
        return accounts_->subscribers[id].backlog_bytes.get() != 0;
    }
    wire::SubscriberId admit(const wire::Address& address, std::uint32_t hash, Instant now);

    std::shared_ptr<queue::Accounts> accounts_;
    KeyedHash hash_;
    SetAssociativeIndex<> index_{queue::most_unlisted};
    std::vector<Entry> entries_ = decltype(entries_)(queue::most_unlisted);
    /// For each set, when it last had no room.
    std::vector<std::optional<Instant>> overflowed_ =
        decltype(overflowed_)(queue::most_unlisted / ways_per_set);
};

}  // namespace cakewire::pipeline
