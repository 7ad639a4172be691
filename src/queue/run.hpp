// Packets of one tin that leave back to back. The clocks are known to stay due throughout, so they and the
// ledger are charged once for the whole run, and end where charging for each packet would have put them.
//
// A run also rations the work that sends no packet, so that a turn of the lcore is bounded even if a
// scheduler has a million packets to drop. A scheduler that is out of steps returns, and goes on in the next
// turn.
#pragma once

#include <algorithm>
#include <span>

#include "cakewire/queue/ledger.hpp"

namespace cakewire::queue {

/// What some packets that leave together come to.
struct Stretch {
    void add(const wire::Packet& packet, std::uint32_t own_cost) {
        volume.add(packet);
        cost += own_cost;
        last_cost = own_cost;
    }

    Volume volume;
    std::uint64_t cost = 0;
    std::uint32_t last_cost = 0;
};

class Run {
public:
    /// For all the runs of one call of Discipline::dequeue() together.
    static constexpr int steps_in_one_turn = 1024;
    /// Moving a queue between lists is one step. A drop misses the cache, and its buffer must be freed.
    static constexpr int steps_in_a_drop = 8;
    /// For looking at a queue or a subscriber that may have left the cache.
    static constexpr int steps_in_a_miss = 4;

    /// `room` must not be empty.
    Run(std::span<wire::Packet*> room, std::uint64_t bytes_due, int steps)
        : room_{room}, bytes_due_{bytes_due}, steps_{steps} {}

    /// `tin` is the packet's own, but known without waiting for its descriptor.
    void add(wire::Packet& packet, std::uint32_t cost, std::size_t tin) {
        room_[sent_.volume.packets] = &packet;
        sent_.add(packet, cost);
        tin_ = tin;
    }

    /// For packets that have been put in spare_room(). Each took a step.
    void add(const Stretch& stretch, std::size_t tin) {
        sent_.volume.add(stretch.volume);
        sent_.cost += stretch.cost;
        sent_.last_cost = stretch.last_cost;
        steps_ -= static_cast<int>(stretch.volume.packets);
        tin_ = tin;
    }

    /// While the run takes more: room for all of its other packets but the last, and what they may cost.
    [[nodiscard]] std::span<wire::Packet*> spare_room() const {
        const std::size_t left =
            std::min(room_.size() - sent_.volume.packets, static_cast<std::size_t>(steps_));
        return room_.subspan(sent_.volume.packets, left - 1);
    }
    [[nodiscard]] std::uint64_t bytes_left() const { return bytes_due_ - sent_.cost; }

    /// For a scheduler that has a clock of its own, or that has charged the link for a drop.
    void limit(std::uint64_t bytes_due) { bytes_due_ = std::min(bytes_due_, bytes_due); }
    /// Whether a run that has a packet takes another. Its first it always takes.
    [[nodiscard]] bool takes_more() const {
        return sent_.cost < bytes_due_ && sent_.volume.packets < room_.size();
    }
    [[nodiscard]] bool wants_a_packet() const { return takes_more() || empty(); }
    [[nodiscard]] bool empty() const { return sent_.volume.packets == 0; }

    void spend_steps(int steps) { steps_ -= steps; }
    [[nodiscard]] bool has_steps() const { return steps_ > 0; }
    [[nodiscard]] int steps_left() const { return steps_; }

    [[nodiscard]] const wire::Packet& first() const { return *room_.front(); }
    [[nodiscard]] std::uint64_t cost() const { return sent_.cost; }
    [[nodiscard]] std::uint32_t last_cost() const { return sent_.last_cost; }
    [[nodiscard]] const Volume& volume() const { return sent_.volume; }
    [[nodiscard]] std::size_t tin() const { return tin_; }

private:
    std::span<wire::Packet*> room_;
    std::uint64_t bytes_due_;
    Stretch sent_;
    std::size_t tin_ = 0;
    int steps_;
};

}  // namespace cakewire::queue
