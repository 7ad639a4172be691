// The lane in which link upkeep overtakes data, so that a full queue cannot bring the line down.
//
// The lane takes a sixteenth of the rate at most, so that a flood of upkeep cannot starve data. The kinds of
// upkeep share that allowance evenly, so that a flood of one cannot crowd out another: each kind owes the
// time that its packets take at the allowance's rate, and the time that passes pays off all debts alike.
#pragma once

#include <array>

#include "cakewire/wire/packet_list.hpp"

namespace cakewire::queue {

class UpkeepLane {
public:
    /// A subscriber's upkeep waits with its other packets, since the lane would take it past its cap.
    static bool is_for(const wire::Packet& packet) {
        return wire::is_upkeep(packet.kind) && packet.subscriber() == wire::nobody;
    }

    void configure(Rate link_rate, Instant now);

    /// Returns false, and leaves the packet alone, if its kind has used up its share. A link without a rate
    /// has no share to give.
    [[nodiscard]] bool try_enqueue(wire::Packet& packet, std::uint32_t cost, Instant now);

    [[nodiscard]] bool empty() const { return length_ == 0; }
    wire::Packet& dequeue();

private:
    struct Account {
        Duration debt{};
        unsigned waiting = 0;
    };

    void pay_debts(Instant now);

    wire::PacketList packets_;
    unsigned length_ = 0;
    Rate allowance_;
    Instant paid_until_;
    std::array<Account, wire::upkeep_kinds> accounts_{};
};

}  // namespace cakewire::queue
