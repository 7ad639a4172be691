// The lane in which link upkeep overtakes data, so that a full queue cannot bring the line down.
//
// Much upkeep can be forged, so the lane has limits, and what exceeds them queues as ordinary traffic:
//
//     nobody's upkeep ───────────────────────────────► a sixteenth of the link ─┬─► lane
//     a subscriber's ──► 64 kbit/s for each of them ─► another sixteenth ───────┘
//
// Within each limit, a flood cannot crowd out upkeep that has more credibility.
#pragma once

#include <array>
#include <vector>

#include "cakewire/base/set_associative.hpp"
#include "cakewire/wire/packet.hpp"

namespace cakewire::queue {

/// How unlikely a packet of upkeep is to be part of a flood. The last that holds counts.
enum class Credibility : std::uint8_t {
    none,
    regular,      ///< its flow has been seen before, and is slow
    local,        ///< no router can have forwarded it
    established,  ///< its flow is regular, and began while there was no flood
};
inline constexpr unsigned credibility_levels = static_cast<unsigned>(Credibility::established) + 1;

/// Remembers flows of upkeep, to tell which are regular. No number of new flows displaces a regular one that
/// is IP, as routers' sessions are.
class UpkeepFlows {
public:
    explicit UpkeepFlows(std::uint32_t most_flows)
        : index_{most_flows},
          paid_until_(index_.slot_count()),
          is_protected_(index_.slot_count()),
          began_in_flood_(index_.slot_count()) {}

    /// Counts the packet, and returns what its flow alone says of it. A regular flow keeps under `slow`.
    [[nodiscard]] Credibility note(const wire::Packet& packet, Rate slow, bool is_flood, Instant now);

private:
    SetAssociativeIndex<> index_;
    std::vector<Instant> paid_until_;
    std::vector<bool> is_protected_;
    std::vector<bool> began_in_flood_;
};

/// The state of the subscribers' own limits. It grows with their number, so their scheduler holds it.
struct SubscribersUpkeep {
    explicit SubscribersUpkeep(std::size_t numbers)
        : paid_until(numbers), flows{static_cast<std::uint32_t>(numbers)} {}

    std::vector<Instant> paid_until;  ///< by SubscriberId
    UpkeepFlows flows;
};

/// A sixteenth of the link, with an account for each kind of upkeep at each level of credibility. An account
/// owes the time that its packets take at that rate, and the time that passes pays off all debts alike. So
/// the accounts share the rate evenly.
class UpkeepShares {
public:
    static constexpr unsigned account_count = wire::upkeep_kinds * credibility_levels;

    explicit UpkeepShares(unsigned most_waiting) : most_waiting_{most_waiting} {}

    void configure(Rate link_rate, Instant now);
    [[nodiscard]] bool has_rate() const { return rate_.limited(); }
    /// Whether this kind has lately asked for more than a few hellos at once.
    [[nodiscard]] bool is_flooded(wire::Kind kind, Instant now);

    /// Takes a place and the cost from an account. Returns false if the account has used up its share.
    [[nodiscard]] bool try_to_take(unsigned account, std::uint32_t cost, Instant now);
    void give_back_place(unsigned account) {
        --accounts_[account].waiting;
        --waiting_;
    }

private:
    struct Account {
        Duration debt{};
        unsigned waiting = 0;
    };

    void pay_debts(Instant now);

    unsigned most_waiting_;
    unsigned waiting_ = 0;
    Rate rate_;
    Instant paid_until_;
    std::uint64_t debtors_ = 0;  ///< a bit for each account
    std::array<Account, account_count> accounts_{};
    static_assert(account_count <= 64);
};

class UpkeepLane {
public:
    void configure(Rate link_rate, Instant now) {
        nobodys_.configure(link_rate, now);
        subscribers_.configure(link_rate, now);
    }

    /// Returns false, and leaves the packet alone, if it is over a limit. `subscribers` is null on a link
    /// that has none.
    [[nodiscard]] bool try_enqueue(wire::Packet& packet, std::uint32_t cost, SubscribersUpkeep* subscribers,
                                   Instant now);

    [[nodiscard]] bool empty() const { return first_ == end_; }
    wire::Packet& dequeue();

private:
    // These bound the lane while the port is blocked.
    static constexpr unsigned most_of_nobodys = 64;
    static constexpr unsigned most_of_subscribers = 32;

    struct Waiting {
        wire::Packet* packet;
        unsigned account;
        bool is_subscribers;
    };

    std::size_t first_ = 0;
    std::size_t end_ = 0;
    std::vector<Waiting> ring_ = decltype(ring_)(most_of_nobodys + most_of_subscribers);
    UpkeepFlows nobodys_flows_{256};
    UpkeepShares nobodys_{most_of_nobodys};
    UpkeepShares subscribers_{most_of_subscribers};
};

}  // namespace cakewire::queue
