// Packets that leave back to back. The clocks are known to stay due throughout, so they are charged once for
// all of them, and end where charging for each would have put them.
#pragma once

#include <algorithm>
#include <span>

#include "cakewire/queue/ledger.hpp"

namespace cakewire::queue {

class Run {
public:
    /// It always has room for one packet.
    Run(Ledger& ledger, std::span<wire::Packet*> room, std::uint64_t bytes_due)
        : ledger_{ledger}, rest_{room}, bytes_due_{bytes_due} {}

    /// `tin` is the packet's own, but known without waiting for its descriptor.
    void add(wire::Packet& packet, std::uint32_t cost, std::size_t tin = 0) {
        ledger_.release(packet, tin);
        rest_.front() = &packet;
        rest_ = rest_.subspan(1);
        cost_ += cost;
    }

    /// For a scheduler with a clock of its own.
    void limit(std::uint64_t bytes_due) { bytes_due_ = std::min(bytes_due_, bytes_due); }

    [[nodiscard]] bool takes_more() const { return cost_ < bytes_due_ && !rest_.empty(); }
    [[nodiscard]] std::uint64_t cost() const { return cost_; }
    [[nodiscard]] std::span<wire::Packet*> room_left() const { return rest_; }

private:
    Ledger& ledger_;
    std::span<wire::Packet*> rest_;
    std::uint64_t bytes_due_;
    std::uint64_t cost_ = 0;
};

}  // namespace cakewire::queue
