// Makes a subscriber of each address that the directory lacks. One direction's lcore writes the table, and
// the control thread reads it without a lock.
//
// The table is bounded. Addresses that find no place share one subscriber, the overflow, so a flood of
// addresses gains one plan. A scan fills the table, but sends few packets to or from each address. So:
//
//  - A first packet takes only a place that is free, or whose holder had few packets and is idle.
//  - An address in the overflow is a candidate. After a few packets it takes the place of any holder that has
//    been silent meanwhile. Its next packets may then overtake those that still wait in the overflow.
#pragma once

#include "cakewire/base/set_associative.hpp"
#include "cakewire/queue/roster.hpp"
#include "cakewire/wire/mac.hpp"
#include "cakewire/wire/shared_address.hpp"

namespace cakewire::pipeline {

inline constexpr unsigned default_unlisted_prefix = 64;

/// What one unlisted subscriber has: an IPv4 address, an IPv6 prefix or a MAC address.
struct UnlistedAddress {
    static UnlistedAddress of(const wire::Address& address, unsigned ipv6_prefix);
    static UnlistedAddress of(wire::Mac mac);

    [[nodiscard]] std::string to_string() const;

    friend bool operator==(const UnlistedAddress&, const UnlistedAddress&) = default;

    wire::Address start;
    std::uint8_t bits = 0;  ///< as in a wire::Prefix; zero if the first six bytes are a MAC address
};

class UnlistedTable {
public:
    /// How long an address is still listed after its last packet.
    static constexpr Duration lifetime = 10min;

    struct Holder {
        UnlistedAddress address;
        std::uint32_t serial;  ///< differs for each holder of a number
        bool seems_to_carry_customers;
    };

    UnlistedTable(std::shared_ptr<queue::Accounts> accounts, std::uint64_t seed);

    // For the lcore.

    [[nodiscard]] wire::SubscriberId find_or_admit(const UnlistedAddress& address, Instant now);
    /// These say what was found inside a tunnel of this unlisted subscriber's. A listed subscriber there, or
    /// several hosts, suggest that it is the operator's own tunnel.
    void note_subscriber_inside(wire::SubscriberId id);
    void note_host_inside(wire::SubscriberId id, const UnlistedAddress& host);

    // For any thread.

    /// Returns nothing if the number is free, or is just changing hands.
    [[nodiscard]] std::optional<Holder> holder_of(wire::SubscriberId id, Instant now) const;
    /// Grows whenever a holder first seems to carry customers.
    [[nodiscard]] std::uint32_t carriers_found() const { return carriers_found_.load(); }

private:
    /// So many packets show that an address is more than the target or the source of a scan.
    static constexpr std::uint8_t packets_of_a_host = 4;

    struct Entry {
        [[nodiscard]] UnlistedAddress address() const {
            return {start.load(), bits.load(std::memory_order_acquire)};
        }

        wire::SharedAddress start;
        std::atomic<std::uint32_t> serial = 0;  ///< zero at first, and odd while the address is being written
        std::atomic<std::uint8_t> bits = 0;
        std::atomic<bool> seems_to_carry_customers = false;
        std::uint8_t packets = 0;  ///< up to `packets_of_a_host`
        std::atomic<Instant> last_seen{};
    };

    struct Candidate {
        Instant since;
        std::uint8_t packets = 0;
    };

    wire::SubscriberId admit(const UnlistedAddress& address, std::uint32_t hash, Instant now);
    Candidate& candidate_for(std::uint32_t hash, Instant now);
    /// The slot that a new holder may take, if any. Holders of few packets must have been silent since
    /// `others_since`, and hosts since `hosts_since`.
    [[nodiscard]] std::optional<std::uint32_t> place_in(std::uint32_t set, Instant others_since,
                                                        Instant hosts_since) const;
    wire::SubscriberId give(std::uint32_t slot, const UnlistedAddress& address, std::uint32_t hash,
                            Instant now);

    std::shared_ptr<queue::Accounts> accounts_;
    KeyedHash hash_;
    SetAssociativeIndex<> index_{queue::most_unlisted};
    std::vector<Entry> entries_ = decltype(entries_)(queue::most_unlisted);
    SetAssociativeIndex<> candidate_index_{queue::most_unlisted};
    std::vector<Candidate> candidates_ = decltype(candidates_)(queue::most_unlisted);
    /// By slot: the hashes of the first hosts that were seen in the holder's tunnels, or zero.
    std::vector<std::array<std::uint32_t, 2>> hosts_inside_ = decltype(hosts_inside_)(queue::most_unlisted);
    std::atomic<std::uint32_t> carriers_found_ = 0;
};

}  // namespace cakewire::pipeline
