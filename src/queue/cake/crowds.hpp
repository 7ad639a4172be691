// Holds a host that has a great many flows to its share at every moment, and not just on average.
//
// A queue sends first and pays afterwards. So a host with 1,000 new flows can send 1,000 packets before any
// other host's turn comes, which takes 2 s at 5 Mbit/s. The queues of such a host are gathered into a crowd,
// which takes one place in the list of old flows and earns one quantum a round for them all:
//
//     old flows:   A ─► crowd of B ─► C
//                         └─► B1 ─► B2 ─► ... ─► B1000
//
// The crowd pays for each packet of its host. A new flow of that host still goes first, while the crowd can
// afford it, and otherwise joins the crowd. A crowd ends when its last queue has left.
#pragma once

#include <vector>

#include "cakewire/base/intrusive_queue.hpp"
#include "host_fairness.hpp"

namespace cakewire::queue::cake {

/// As a FlowQueue, it has a deficit and a place in the list, and never a packet.
struct Crowd : FlowQueue {
    void push(FlowQueue& queue) {
        queues.push(queue);
        ++size;
    }

    FlowQueue& pop() {
        --size;
        return queues.pop();
    }

    IntrusiveQueue<FlowQueue> queues;
    std::uint32_t size = 0;
    Host host;
};

/// One tin's crowds. If more hosts need one than there are, the rest have only their loads to hold them.
class Crowds {
public:
    Crowds() : crowds_(most_crowds) {
        for (Crowd& crowd : crowds_) {
            crowd.state = FlowState::crowd;
            entries_.push_back({{}, &crowd});
        }
    }

    [[nodiscard]] bool any() const { return in_use_ != 0; }

    /// Returns null if the host has no crowd.
    [[nodiscard]] Crowd* find(Host host) const {
        for (const Entry& entry : std::span{entries_}.first(in_use_)) {
            if (entry.host == host) return entry.crowd;
        }
        return nullptr;
    }

    /// Returns null if there is none to spare. The last ones are kept for the busiest hosts.
    Crowd* open(Host host, std::uint32_t load) {
        constexpr std::uint32_t load_for_the_last = 128;
        if ((most_crowds - in_use_) * load < load_for_the_last) return nullptr;
        Entry& entry = entries_[in_use_];
        ++in_use_;
        entry.host = host;
        entry.crowd->host = host;
        entry.crowd->deficit = 0;
        return entry.crowd;
    }

    void close(const Crowd& crowd) {
        --in_use_;
        std::swap(*std::ranges::find(entries_, &crowd, &Entry::crowd), entries_[in_use_]);
    }

private:
    static constexpr std::size_t most_crowds = 32;

    /// Apart from the crowds, so that a search reads few cache lines.
    struct Entry {
        Host host;
        Crowd* crowd;
    };

    std::size_t in_use_ = 0;
    std::vector<Entry> entries_;  ///< those in use come first
    std::vector<Crowd> crowds_;
};

}  // namespace cakewire::queue::cake
