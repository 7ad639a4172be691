// One FIFO that is a whole tin, for the disciplines that need no more than that.
#pragma once

#include "cakewire/queue/egress.hpp"
#include "run.hpp"

namespace cakewire::queue {

class PlainQueue {
public:
    [[nodiscard]] bool empty() const { return length_ == 0; }
    /// In packets.
    [[nodiscard]] std::uint64_t length() const { return length_; }
    [[nodiscard]] wire::Packet& front() const { return packets_.front(); }

    void push(wire::Packet& packet) {
        packets_.push(packet);
        ++length_;
    }

    wire::Packet& pop() {
        --length_;
        return packets_.pop();
    }

    void drop(wire::Packet& packet, Egress& egress, DropReason reason, Instant now) {
        --length_;
        packets_.erase(packet);
        egress.drop(packet, packet.tin, reason, now);
    }

    void drop_tail(Egress& egress, DropReason reason, Instant now) {
        drop(packets_.back(), egress, reason, now);
    }

    /// Drops the packet that has just been pushed, if the queue is now too long or the memory too full.
    void drop_tail_if_full(Egress& egress, std::uint64_t most_packets, std::uint64_t most_buffers,
                           Instant now) {
        if (length_ > most_packets) {
            drop_tail(egress, DropReason::queue_limit, now);
        } else if (egress.ledger.buffers() > most_buffers) {
            drop_tail(egress, DropReason::memory_limit, now);
        }
    }

private:
    wire::PacketList packets_;
    std::uint64_t length_ = 0;
};

}  // namespace cakewire::queue
