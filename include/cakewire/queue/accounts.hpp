// The exact counters of one direction's subscribers and sites. Its lcore writes them, and any thread may read
// them. They outlive every change of settings.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "cakewire/base/counter.hpp"
#include "cakewire/wire/packet.hpp"

namespace cakewire::queue {

struct alignas(64) Account {
    void count_sent(const wire::Packet& packet, Instant now) {
        if (packet.is_marked()) marks.add(1);
        count_unmarked(1, packet.frame_length, now - packet.arrival);
    }

    /// `delay` is the sum over the packets.
    void count_unmarked(std::uint64_t sent_packets, std::uint64_t sent_bytes, Duration delay) {
        bytes.add(sent_bytes);
        packets.add(sent_packets);
        delay_ns.add(static_cast<std::uint64_t>(delay.count()));
    }

    void count_cap_used(Duration time) { cap_used_ns.add(static_cast<std::uint64_t>(time.count())); }

    /// For a new owner. Packets that still wait will take themselves off the backlog.
    void clear() {
        for (SharedCounter* counter : {&bytes, &packets, &drops, &marks, &delay_ns, &held_back, &cap_used_ns})
            counter->set(0);
    }

    SharedCounter bytes;  ///< sent, as Ethernet frames
    SharedCounter packets;
    SharedCounter drops;
    SharedCounter marks;
    SharedCounter delay_ns;       ///< the sum over the packets sent
    SharedCounter held_back;      ///< packets that were sent only after waiting for a turn
    SharedCounter cap_used_ns;    ///< the time that the packets would take at the cap
    SharedCounter backlog_bytes;  ///< of a subscriber; a site has no queue
};

/// Accounts by number. An account never moves, so the control thread can open more while an lcore counts.
class AccountBook {
public:
    explicit AccountBook(std::size_t most_accounts) : pages_(most_accounts / page_accounts + 1) {}

    /// Call this before anything else is given these numbers.
    void open(std::size_t first, std::size_t end) {
        for (std::size_t page = first / page_accounts; page * page_accounts < end; ++page) {
            if (!pages_[page]) pages_[page] = std::make_unique<Page>();
        }
    }

    [[nodiscard]] Account& operator[](std::size_t number) const {
        return (*pages_[number / page_accounts])[number % page_accounts];
    }

private:
    static constexpr std::size_t page_accounts = 256;
    using Page = std::array<Account, page_accounts>;

    std::vector<std::unique_ptr<Page>> pages_;
};

}  // namespace cakewire::queue
