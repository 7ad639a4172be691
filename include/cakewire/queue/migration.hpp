// Moves waiting packets to the queues that new settings or new labels give them, a few in each turn, with no
// packet lost and no flow reordered.
//
//     retired discipline, some ───── first ──────┐
//     subscribers, or one flow                   ▼
//     arrivals ──┬─► deferred ────── then ────► running discipline ─► port
//                └── flows with nothing waiting ─▲
//
// The line keeps sending meanwhile. A flow's older packets are always nearer the port than its newer ones:
// an arrival is deferred if any of its flow may still be on the way, and deferred packets move last. A flow
// that has nothing waiting, such as a call, goes straight in and does not notice the change.
#pragma once

#include <bitset>
#include <functional>

#include "cakewire/queue/discipline.hpp"

namespace cakewire::queue {

/// Gives a waiting packet the labels that it should have now.
using Relabel = std::function<void(wire::Packet&)>;

/// Only one migration can be under way at a time.
class Migration {
public:
    explicit Migration(Egress& egress) : egress_{egress} {}

    [[nodiscard]] bool is_under_way() const {
        return retired_ != nullptr || !withdrawn_.empty() || !deferred_.empty();
    }
    /// Whether the source that was given to begin() must still be kept alive.
    [[nodiscard]] bool uses_retired_discipline() const { return retired_ != nullptr; }

    /// Starts to empty `retired`. With a reason to discard them, its packets are dropped instead of moved,
    /// and so are those in the lanes.
    void begin(PacketSource& retired, std::optional<DropReason> discard_as);
    /// Starts to move a queue that was withdrawn because the labels of this packet's flow have changed.
    void begin(const Withdrawal& withdrawal, const wire::Packet& packet);

    /// Takes an arrival while a migration is under way.
    void enqueue(wire::Packet& packet, Discipline& running, Instant now);
    /// Takes at most this many steps, each of which moves one packet at most. Returns how many it took.
    std::size_t advance(std::size_t steps, Discipline& running, const Relabel& relabel, Instant now);

private:
    static constexpr std::size_t filter_bits = 4096;

    [[nodiscard]] bool must_defer(const wire::Packet& packet) const;
    /// Returns false if there was no packet to drop.
    bool drop_for_memory(Discipline& running, Instant now);
    void take_step(Discipline& running, const Relabel& relabel, Instant now);
    void move_or_discard(wire::Packet& packet, Discipline& running, const Relabel& relabel, Instant now);

    Egress& egress_;
    PacketSource* retired_ = nullptr;
    std::optional<DropReason> discard_as_;
    wire::PacketList withdrawn_;
    wire::PacketList deferred_;
    /// A bit, chosen by hash, for each flow that may have a packet in either of those lists.
    std::bitset<filter_bits> listed_flows_;
};

}  // namespace cakewire::queue
